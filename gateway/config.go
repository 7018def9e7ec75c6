package gateway

import (
	"errors"
	"log/slog"
	"time"

	"example.com/vodplane/gateway/internal/permission"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// Endpoint says where and how a daemon serves HTTP: Listen, Advertise,
// Secrets, PlainHTTP, TLSCert, TLSKey and Insecure, as the flags of those names.
type Endpoint = endpoint.Config

// Config describes a gateway. Start from DefaultConfig, which also fills the
// fields that later releases add. Errors name a field by its flag.
type Config struct {
	ID string
	Endpoint
	// Controllers are the URLs of some controllers. The gateway learns the rest from them.
	Controllers []string

	// SignedPlay limits playing to tokens and signed links, even if the controllers do not.
	SignedPlay bool
	// TicketsPerClient bounds the unused tickets of one address. The controllers' own bound applies too.
	TicketsPerClient int
	// TrustedProxies are addresses or CIDR ranges whose X-Forwarded headers are believed.
	TrustedProxies []string
	// CacheGuardsMedia lets shared caches keep answers of /media that needed a token.
	CacheGuardsMedia bool

	// Publish has the archives whose files are served under their own paths, each as [HOST]/PREFIX=ARCHIVE.
	Publish []string
	// AuthorizeURL, if set, is where a platform says whether a viewer may have a published file.
	AuthorizeURL string

	// ResumeWait is how long a response whose agent is lost waits for another holder.
	ResumeWait time.Duration
	// ShutdownWait is how long open responses may go on once the gateway stops.
	ShutdownWait time.Duration

	Logger *slog.Logger
}

// DefaultConfig returns the settings of a gateway on loopback. It lacks only an ID.
func DefaultConfig() Config {
	return Config{
		Endpoint: Endpoint{Listen: "127.0.0.1:7700"}, Controllers: []string{"http://127.0.0.1:7400"},
		ResumeWait: 30 * time.Second, ShutdownWait: 10 * time.Second, Logger: slog.Default(),
	}
}

func (c Config) validate() error {
	switch {
	case len(c.Controllers) == 0:
		return errors.New("a gateway needs --controllers")
	case c.SignedPlay && c.Secrets == "":
		return errors.New("--signed-play needs --secrets")
	case c.TicketsPerClient < 0 || c.ResumeWait < 0 || c.ShutdownWait < 0:
		return errors.New("--tickets-per-client, --resume-wait and --shutdown-wait cannot be negative")
	case c.AuthorizeURL != "" && len(c.Publish) == 0:
		return errors.New("--authorize-url guards only published paths, and nothing is published")
	case c.AuthorizeURL != "":
		return errors.Join(permission.CheckURL(c.AuthorizeURL), protocol.CheckID(c.ID))
	}
	return protocol.CheckID(c.ID)
}

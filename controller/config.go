package controller

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/placement"
)

// Endpoint says where and how a daemon serves HTTP: Listen, Advertise,
// Secrets, PlainHTTP, TLSCert, TLSKey and Insecure, as the flags of those names.
type Endpoint = endpoint.Config

// Config describes a controller. Start from DefaultConfig, which also fills
// the fields that later releases add. Errors name a field by its flag.
type Config struct {
	ID      string
	DataDir string
	Endpoint
	// RaftListen takes other controllers' Raft traffic, which they send to
	// RaftAdvertise if that is set.
	RaftListen, RaftAdvertise string
	// Peers are the URLs of the controllers to join. Without any, a controller
	// that has no state founds a cluster of one.
	Peers []string

	// Selection chooses among a title's holders.
	Selection placement.Scheme
	// StreamMemory and StreamCPU are what a stream needs, unless its title says otherwise.
	StreamMemory api.Bytes
	StreamCPU    api.Millicores
	// QualityFloor, if not zero, guarantees a viewer of HLS or DASH only the best rendition at or
	// below this rate, so that a crowd is slowed and not refused. The leader's holds for the cluster.
	QualityFloor api.BitRate
	// SignedPlay limits playing to tokens and signed links.
	SignedPlay bool
	// TicketsPerClient bounds the unused tickets of one address where playing is public. Zero is no bound.
	TicketsPerClient int
	// RecallsPerClient likewise bounds the waiting recalls that one address has started.
	RecallsPerClient int
	// TrustedProxies are addresses or CIDR ranges whose X-Forwarded-For names the client.
	TrustedProxies []string

	// RepairAfter is how long a source may be down before its copies are made again.
	RepairAfter time.Duration
	// PlanPeriod is the time between rounds of planning.
	PlanPeriod time.Duration
	// ReoptimiseEvery is the number of plan periods between reoptimisations, or
	// zero for none. Each takes at most ReoptimiseTime of one core, and copies at
	// most MoveBudget, where zero means a tenth of the disks' storage.
	ReoptimiseEvery int
	ReoptimiseTime  time.Duration
	MoveBudget      api.Bytes
	// OnDemandWait is the longest that a viewer who finds every copy busy is asked
	// to wait for a new one. Zero turns replication on demand off.
	OnDemandWait time.Duration

	// BeforeUpload, if set, is called on the leader before a disk is chosen for a new
	// title, so that a program can add sources for it. An error refuses the upload.
	BeforeUpload func(size api.Bytes) error

	Logger *slog.Logger
}

// DefaultConfig returns the settings of a controller on loopback. It lacks only an ID and a DataDir.
func DefaultConfig() Config {
	return Config{
		Endpoint: Endpoint{Listen: "127.0.0.1:7400"}, RaftListen: "127.0.0.1:7401",
		StreamMemory: units.MB, StreamCPU: 1, TicketsPerClient: 1000, RecallsPerClient: 10,
		PlanPeriod: planning.DefaultPeriod, ReoptimiseEvery: planning.DefaultReoptimiseEvery, ReoptimiseTime: 10 * time.Second,
		RepairAfter: 10 * time.Minute, Logger: slog.Default(),
	}
}

func (c Config) validate() error {
	switch {
	case c.DataDir == "":
		return errors.New("a controller needs --data-dir")
	case c.SignedPlay && c.Secrets == "":
		return errors.New("--signed-play needs --secrets, which hold the link key")
	case c.PlanPeriod < 100*time.Millisecond || c.PlanPeriod > 7*24*time.Hour:
		return fmt.Errorf("--plan-period is %s, but must be from 100ms to 7d", c.PlanPeriod)
	case c.ReoptimiseEvery < 0 || c.ReoptimiseEvery > 10_000:
		return fmt.Errorf("--reoptimise-every is %d, but must be from 0 to 10000 plan periods", c.ReoptimiseEvery)
	case c.ReoptimiseEvery > 0 && c.ReoptimiseTime <= 0:
		return errors.New("--reoptimise-time must be above zero: to turn reoptimisation off, give --reoptimise-every 0")
	case c.QualityFloor < 0:
		return errors.New("--quality-floor cannot be negative")
	case c.MoveBudget < 0 || c.OnDemandWait < 0 || c.RepairAfter < 0:
		return errors.New("--move-budget, --on-demand-wait and --repair-after cannot be negative")
	case c.TicketsPerClient < 0 || c.RecallsPerClient < 0 || c.StreamMemory < 0 || c.StreamCPU < 0:
		return errors.New("--tickets-per-client, --recalls-per-client, --stream-memory and --stream-cpu cannot be negative")
	}
	return cmp.Or(protocol.CheckID(c.ID), c.Selection.Set(c.Selection.String()))
}

// Package secrets makes and loads what a secured cluster's processes prove
// themselves with.
package secrets

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"

	"example.com/vodplane/internal/storage/durable"
)

// The names that the certificates of all controllers, agents and gateways carry.
// Within a cluster these are checked in place of host names, so that a process
// can move to another address.
const (
	ControllerName = "controller.vodplane.internal"
	AgentName      = "agent.vodplane.internal"
	GatewayName    = "gateway.vodplane.internal"
)

// The files in a process's folder of secrets.
const (
	CAFile   = "ca.pem"
	certFile = "cert.pem"
	keyFile  = "key.pem"
	keysFile = "secrets.json"
)

// Keys is the secrets that are not certificates. An agent or a gateway has only the first two.
type Keys struct {
	Cluster string `json:"cluster"`
	// Token is what this process presents to controllers.
	Token     string `json:"token"`
	TicketKey []byte `json:"ticket_key,omitempty"`
	// LinkKey verifies the play links that the operator's application signs.
	LinkKey string `json:"link_key,omitempty"`
	// Tokens are the first that the cluster accepts.
	Tokens []HashedToken `json:"tokens,omitempty"`
}

// HashedToken is a token as a controller keeps it.
type HashedToken struct {
	Name string `json:"name"`
	Role string `json:"role"`
	Hash string `json:"hash"`
}

// Node is one process's secrets. The zero value is an unsecured process's.
type Node struct {
	Keys
	files *certificateFiles
}

// Load reads a folder that Authority.Issue wrote. It also reads a certificate
// to show to clients outside the cluster, if its files are named.
func Load(dir, publicCert, publicKey string) (Node, error) {
	keys, err := durable.ReadJSON[Keys](filepath.Join(dir, keysFile))
	if err != nil {
		return Node{}, fmt.Errorf("read the secrets that vodplane init made: %w", err)
	}
	if keys.Token == "" {
		return Node{}, fmt.Errorf("%s has no token", filepath.Join(dir, keysFile))
	}
	files := &certificateFiles{dir: dir, publicCert: publicCert, publicKey: publicKey}
	current, err := files.read()
	if err != nil {
		return Node{}, err
	}
	files.current.Store(current)
	return Node{keys, files}, nil
}

// AddCA adds the certificates in a PEM file to a pool.
func AddCA(pool *x509.CertPool, path string) error {
	data, err := os.ReadFile(path)
	if err == nil && !pool.AppendCertsFromPEM(data) {
		err = fmt.Errorf("%s holds no PEM certificate", path)
	}
	return err
}

// Secured reports whether there are secrets.
func (n Node) Secured() bool { return n.files != nil }

// Name returns the name of the role that a secured process's certificate carries.
func (n Node) Name() string { return nameOf(n.files.current.Load().own.Leaf) }

func nameOf(leaf *x509.Certificate) string {
	for _, name := range [...]string{ControllerName, GatewayName} {
		if leaf.VerifyHostname(name) == nil {
			return name
		}
	}
	return AgentName
}

// TokenPrefix starts every token.
const TokenPrefix = "vp_"

// GatewayToken returns the token that init gives to gateways. It is derived from
// the controllers' own, so controllers know it even if their secrets are older than gateways.
func GatewayToken(peerToken string) string {
	mac := hmac.New(sha256.New, []byte(peerToken))
	mac.Write([]byte(GatewayName))
	return TokenPrefix + base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(mac.Sum(nil)[:20])
}

// NewToken returns a token with 130 random bits.
func NewToken() string { return TokenPrefix + rand.Text() }

// HashToken returns the form in which a token is stored. Tokens are random, so
// a slow or salted hash would add nothing.
func HashToken(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// NewKey returns 32 random bytes.
func NewKey() []byte {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // it never fails
	return key
}

// Package secrets makes and loads what a secured cluster's processes prove
// themselves with.
package secrets

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"

	"example.com/vodplane/internal/durable"
)

// The names that every controller's and every agent's certificate carries.
// Within a cluster these are checked in place of host names, so that a process
// can move to another address.
const (
	ControllerName = "controller.vodplane.internal"
	AgentName      = "agent.vodplane.internal"
)

// The files in a process's folder of secrets.
const (
	CAFile   = "ca.pem"
	certFile = "cert.pem"
	keyFile  = "key.pem"
	keysFile = "secrets.json"
)

// Keys is the secrets that are not certificates. An agent has only the first two.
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
	ca   *x509.CertPool
	cert tls.Certificate
}

// Load reads a folder that Authority.Issue wrote.
func Load(dir string) (Node, error) {
	var n Node
	var err error
	if n.Keys, err = durable.ReadJSON[Keys](filepath.Join(dir, keysFile)); err != nil {
		return n, fmt.Errorf("read the secrets that vodplane init made: %w", err)
	}
	if n.Token == "" {
		return n, fmt.Errorf("%s has no token", filepath.Join(dir, keysFile))
	}
	if n.cert, err = tls.LoadX509KeyPair(filepath.Join(dir, certFile), filepath.Join(dir, keyFile)); err != nil {
		return n, fmt.Errorf("read the certificate in %s: %w", dir, err)
	}
	n.ca = x509.NewCertPool()
	return n, AddCA(n.ca, filepath.Join(dir, CAFile))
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
func (n Node) Secured() bool { return n.ca != nil }

// Certificate returns the process's own certificate.
func (n Node) Certificate() tls.Certificate { return n.cert }

// Dialing returns the TLS settings for calling one of the cluster's processes
// that has the given name, or nil if there are no secrets.
func (n Node) Dialing(name string) *tls.Config {
	if !n.Secured() {
		return nil
	}
	return &tls.Config{RootCAs: n.ca, ServerName: name, Certificates: []tls.Certificate{n.cert}, MinVersion: tls.VersionTLS13}
}

// AcceptingControllers returns the TLS settings of a server that only the
// cluster's controllers may call, or nil if there are no secrets.
func (n Node) AcceptingControllers() *tls.Config {
	if !n.Secured() {
		return nil
	}
	return &tls.Config{
		Certificates: []tls.Certificate{n.cert}, ClientCAs: n.ca, ClientAuth: tls.RequireAndVerifyClientCert, MinVersion: tls.VersionTLS13,
		VerifyConnection: func(s tls.ConnectionState) error { return s.PeerCertificates[0].VerifyHostname(ControllerName) },
	}
}

// NewToken returns a token with 130 random bits.
func NewToken() string { return "vp_" + rand.Text() }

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

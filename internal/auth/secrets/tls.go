package secrets

import (
	"crypto/tls"
	"crypto/x509"
)

// Dialing returns the TLS settings for one call to one of the cluster's
// processes that has the given name, or nil if there are no secrets.
func (n Node) Dialing(name string) *tls.Config {
	if !n.Secured() {
		return nil
	}
	c := n.files.current.Load()
	return &tls.Config{RootCAs: c.ca, ServerName: name, Certificates: []tls.Certificate{c.own}, MinVersion: tls.VersionTLS13}
}

// DialingProxy is Dialing for a process behind a TLS proxy at a host, for which
// the system's roots vouch. A certificate of the cluster's own CA must still
// have the name, even where that CA is among the system's roots: an agent's
// certificate is valid for its host, which may be a controller's too.
func (n Node) DialingProxy(name, host string) *tls.Config {
	c := n.files.current.Load()
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	roots.AppendCertsFromPEM(c.caPEM)
	return &tls.Config{
		RootCAs: roots, ServerName: host, MinVersion: tls.VersionTLS12,
		VerifyConnection: func(s tls.ConnectionState) error {
			leaf := s.PeerCertificates[0]
			if _, foreign := leaf.Verify(x509.VerifyOptions{Roots: c.ca}); foreign == nil {
				if err := leaf.VerifyHostname(name); err != nil {
					return &tls.CertificateVerificationError{UnverifiedCertificates: s.PeerCertificates, Err: err}
				}
			}
			return nil
		},
	}
}

// Serving returns the TLS settings of the process's HTTP server. The name that
// a client asks for chooses between the public certificate and the cluster's.
func (n Node) Serving(protocols ...string) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return &tls.Config{Certificates: n.files.current.Load().served, MinVersion: tls.VersionTLS12, NextProtos: protocols}, nil
	}}
}

// AcceptingControllers returns the TLS settings for one call to a server that
// only the cluster's controllers may call, or nil if there are no secrets.
func (n Node) AcceptingControllers() *tls.Config {
	if !n.Secured() {
		return nil
	}
	c := n.files.current.Load()
	return &tls.Config{
		Certificates: []tls.Certificate{c.own}, ClientCAs: c.ca, ClientAuth: tls.RequireAndVerifyClientCert, MinVersion: tls.VersionTLS13,
		VerifyConnection: func(s tls.ConnectionState) error { return s.PeerCertificates[0].VerifyHostname(ControllerName) },
	}
}

package secrets

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/internal/storage/durable"
)

// AuthorityFile is where an Authority is kept in its folder.
const AuthorityFile = "authority.json"

const (
	day = 24 * time.Hour
	// longestAccepted is the longest life of a server's certificate that Apple's clients take. It does not bind a CA.
	longestAccepted = 825 * day
	certificateLife = 730 * day
	caLife          = 3650 * day
)

// Authority is the secrets from which those of each process are made. No
// daemon needs it.
type Authority struct {
	Cluster    string `json:"cluster"`
	AdminToken string `json:"admin_token"`
	AgentToken string `json:"agent_token"`
	PeerToken  string `json:"peer_token"`
	TicketKey  []byte `json:"ticket_key"`
	LinkKey    string `json:"link_key"`
	CertPEM    string `json:"ca_certificate"`
	KeyPEM     string `json:"ca_key"`
}

// OpenAuthority reads the authority in a folder, or creates one there.
func OpenAuthority(dir string) (a Authority, err error) {
	path := filepath.Join(dir, AuthorityFile)
	if a, err = durable.ReadJSON[Authority](path); !errors.Is(err, fs.ErrNotExist) {
		return a, err
	}
	a = Authority{
		Cluster: rand.Text(), AdminToken: NewToken(), AgentToken: NewToken(), PeerToken: NewToken(),
		TicketKey: NewKey(), LinkKey: rand.Text() + rand.Text(),
	}
	a.CertPEM, a.KeyPEM, err = sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "vodplane " + a.Cluster},
		IsCA:    true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}, nil)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return a, err
	}
	return a, durable.WriteJSON(path, a)
}

func (a Authority) issuer() (tls.Certificate, error) {
	ca, err := tls.X509KeyPair([]byte(a.CertPEM), []byte(a.KeyPEM))
	if err != nil {
		return ca, fmt.Errorf("%s is damaged: %w", AuthorityFile, err)
	}
	return ca, nil
}

// Issue writes the secrets of one process into a folder. name is
// ControllerName, AgentName or GatewayName, and host is where clients reach the process.
func (a Authority) Issue(dir, name, host string) error {
	ca, err := a.issuer()
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: host}, DNSNames: []string{name, "localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = append(template.IPAddresses, ip)
	} else {
		template.DNSNames = append(template.DNSNames, host)
	}
	certPEM, keyPEM, err := sign(template, &ca)
	if err != nil {
		return err
	}
	keys := Keys{Cluster: a.Cluster, Token: a.AgentToken}
	switch name {
	case GatewayName:
		keys.Token = GatewayToken(a.PeerToken)
	case ControllerName:
		keys = Keys{a.Cluster, a.PeerToken, a.TicketKey, a.LinkKey, []HashedToken{
			{"admin", "admin", HashToken(a.AdminToken)}, {"agents", "agent", HashToken(a.AgentToken)},
		}}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return errors.Join(
		WriteFile(filepath.Join(dir, CAFile), a.CertPEM), WriteFile(filepath.Join(dir, certFile), certPEM),
		WriteFile(filepath.Join(dir, keyFile), keyPEM), durable.WriteJSON(filepath.Join(dir, keysFile), keys))
}

// WriteFile writes text that only the file's owner may read.
func WriteFile(path, text string) error {
	return durable.Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// sign makes a key and its certificate, self-signed if there is no issuer.
func sign(template *x509.Certificate, issuer *tls.Certificate) (certPEM, keyPEM string, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", "", err
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	if certPEM, err = certify(template, key.Public(), issuer); err != nil {
		return "", "", err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	return certPEM, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})), err
}

// certify dates a template, from a day ago in case clocks differ, and signs it for a key.
func certify(template *x509.Certificate, key crypto.PublicKey, issuer *tls.Certificate) (certPEM string, err error) {
	life := certificateLife
	if template.IsCA {
		life = caLife
	}
	now := time.Now().UTC().Truncate(time.Second)
	template.NotBefore, template.NotAfter, template.BasicConstraintsValid = now.Add(-day), now.Add(life), true
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key, issuer.PrivateKey)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), err
}

// parseCertificate returns the first certificate in a PEM file.
func parseCertificate(data []byte) (*x509.Certificate, error) {
	block, _ := pem.Decode(data)
	if block == nil {
		return nil, errors.New("it holds no PEM certificate")
	}
	return x509.ParseCertificate(block.Bytes)
}

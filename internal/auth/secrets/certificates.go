package secrets

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"example.com/vodplane/internal/clock"
)

// certificateFiles is where a process's certificates are, and what was last read from there.
type certificateFiles struct {
	dir string
	// publicCert and publicKey are empty unless there is a certificate for clients outside the cluster.
	publicCert, publicKey string
	current               atomic.Pointer[certificates]
}

// certificates is one reading of the files. It never changes.
type certificates struct {
	ca    *x509.CertPool
	caPEM []byte
	own   tls.Certificate
	// served is own, after the public certificate if there is one.
	served []tls.Certificate
	expiry Expiry
}

// Expiry is when a process's certificates end. A time is zero if there is no such certificate.
type Expiry struct {
	// Cluster is the end of the certificate that the cluster's CA issued, or of the CA's if that is sooner.
	Cluster time.Time `json:"cluster,omitzero"`
	// Public is the end of the one that it shows to clients outside the cluster.
	Public time.Time `json:"public,omitzero"`
}

func (f *certificateFiles) read() (c *certificates, err error) {
	c = &certificates{ca: x509.NewCertPool()}
	if c.own, err = tls.LoadX509KeyPair(filepath.Join(f.dir, certFile), filepath.Join(f.dir, keyFile)); err != nil {
		return nil, fmt.Errorf("read the certificate in %s: %w", f.dir, err)
	}
	caPath := filepath.Join(f.dir, CAFile)
	if c.caPEM, err = os.ReadFile(caPath); err != nil {
		return nil, err
	}
	if !c.ca.AppendCertsFromPEM(c.caPEM) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caPath)
	}
	c.served, c.expiry.Cluster = []tls.Certificate{c.own}, c.own.Leaf.NotAfter
	if ca, err := parseCertificate(c.caPEM); err == nil && ca.NotAfter.Before(c.expiry.Cluster) {
		c.expiry.Cluster = ca.NotAfter
	}
	if f.publicCert != "" || f.publicKey != "" {
		public, err := tls.LoadX509KeyPair(f.publicCert, f.publicKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		c.served, c.expiry.Public = []tls.Certificate{public, c.own}, public.Leaf.NotAfter
	}
	return c, nil
}

// reload takes the files if they have changed, unless they would cut the process off from its cluster.
func (f *certificateFiles) reload() (changed bool, err error) {
	old := f.current.Load()
	next, err := f.read()
	if err != nil {
		return false, err
	}
	same := func(a, b tls.Certificate) bool { return slices.EqualFunc(a.Certificate, b.Certificate, slices.Equal) }
	if !same(old.own, next.own) || !slices.Equal(old.caPEM, next.caPEM) {
		if _, err := next.own.Leaf.Verify(x509.VerifyOptions{Roots: next.ca, DNSName: nameOf(old.own.Leaf)}); err != nil {
			return false, fmt.Errorf("the certificate in %s: %w", f.dir, err)
		}
		if !slices.Equal(old.own.Leaf.RawIssuer, next.own.Leaf.RawIssuer) {
			return false, fmt.Errorf("the certificate in %s is of another cluster, which takes a restart", f.dir)
		}
	} else if slices.EqualFunc(old.served, next.served, same) {
		return false, nil
	}
	f.current.Store(next)
	return true, nil
}

// reloadInterval is how often the files are read again.
const reloadInterval = 2 * time.Second

// WatchCertificates takes renewed certificates from their files until ctx ends.
// Connections that are open go on as they are.
func (n Node) WatchCertificates(ctx context.Context, logger *slog.Logger) {
	if !n.Secured() {
		return
	}
	if leaf := n.files.current.Load().own.Leaf; time.Now().After(n.Expiry().Cluster) {
		logger.Error("this process's certificate has expired: run vodplane renew", "expired", n.Expiry().Cluster)
	} else if leaf.NotAfter.Sub(leaf.NotBefore) > longestAccepted {
		logger.Warn("this process's certificate lasts for more than 825 days, so Apple's clients refuse it: run vodplane renew")
	}
	for complaint := ""; clock.Sleep(ctx, reloadInterval); {
		changed, err := n.files.reload()
		if changed {
			logger.Info("took renewed certificates", "expires", n.Expiry().Cluster)
		}
		if err == nil {
			complaint = ""
		} else if err.Error() != complaint {
			complaint = err.Error()
			logger.Warn("cannot use the changed certificates, and keeps the old ones", "error", err)
		}
	}
}

// Expiry returns when the certificates in use end.
func (n Node) Expiry() Expiry {
	if !n.Secured() {
		return Expiry{}
	}
	return n.files.current.Load().expiry
}

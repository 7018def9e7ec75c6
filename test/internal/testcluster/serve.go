package testcluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/testenv"
)

// Server is vodplane serve. Its URL is the one for viewers.
type Server struct {
	*Process
	// Admin has the server's controller, and after Await a client of it with the admin token.
	Admin *Cluster
	// Keys are known after Await.
	Keys secrets.Authority
}

// NewServer returns a server with a gigabyte of storage that is not started. The flags name its archive.
func NewServer(t testing.TB, binary *Binary, flags ...string) *Server {
	c := Empty(t, binary)
	s := &Server{Process: c.NewProcess("serve", ""), Admin: c}
	s.Args = append([]string{"serve", "--data-dir", s.DataDir, "--storage", "1GB"}, flags...)
	s.Env = []string{"AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey, "HOME=" + c.dir}
	s.TakeNewPorts()
	return s
}

// Flags returns those that name the bucket to a Server.
func (b *Bucket) Flags() []string { return []string{"--bucket", BucketName, "--endpoint", b.URL} }

// TakeNewPorts takes effect at the next start.
func (s *Server) TakeNewPorts() {
	viewers, admin := FreeAddress(s.t), FreeAddress(s.t)
	s.URL, s.Args = "http://"+viewers, append(s.Args, "--listen", viewers, "--admin-listen", admin)
	s.Admin.Controllers = []*Process{{ID: "c1", URL: "http://" + admin, t: s.t}}
}

// Await starts the server, and waits until it is ready.
func (s *Server) Await() *Server {
	s.t.Helper()
	s.Start()
	AwaitReady(s.t, s.Process)
	var err error
	if s.Keys, err = durable.ReadJSON[secrets.Authority](filepath.Join(s.DataDir, "keys", secrets.AuthorityFile)); err != nil {
		s.t.Fatal(err)
	}
	if s.Admin.Client, err = api.NewClient(api.Config{Servers: []string{s.Admin.URL()}, Token: s.Keys.AdminToken}); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(s.Admin.Client.Close)
	return s
}

// AwaitScan waits until the first scan of the latest start has ended.
func (s *Server) AwaitScan() *Server {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		if log := s.Log(); !strings.Contains(log[max(0, strings.LastIndex(log, "vodplane is serving")):], "has ended. Titles") {
			return errors.New("the first scan has not ended")
		}
		return nil
	})
	return s
}

// PartMetric is TryMetric for the gateway or an agent of the server.
func (s *Server) PartMetric(ctx context.Context, id, series string) (float64, error) {
	return s.metricAt(ctx, s.Admin.URL()+"/metrics/"+id, series)
}

// Certificate is one for loopback, of a CA that nothing else knows.
type Certificate struct {
	CertFile, KeyFile string
	// Transport trusts that CA alone.
	Transport *http.Transport
}

// NewCertificate makes one.
func NewCertificate(t testing.TB) Certificate {
	t.Helper()
	dir, roots := t.TempDir(), x509.NewCertPool()
	authority, err := secrets.OpenAuthority(dir)
	if err == nil {
		err = authority.Issue(dir, "videos.example.com", "127.0.0.1")
	}
	if err != nil {
		t.Fatal(err)
	}
	roots.AppendCertsFromPEM([]byte(authority.CertPEM))
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	t.Cleanup(transport.CloseIdleConnections)
	return Certificate{filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), transport}
}

// UseTLS has a server that is not started show a certificate to viewers.
func (s *Server) UseTLS(c Certificate) *Server {
	s.Args = append(s.Args, "--tls-cert", c.CertFile, "--tls-key", c.KeyFile)
	s.URL, s.Transport = strings.Replace(s.URL, "http:", "https:", 1), c.Transport
	return s
}

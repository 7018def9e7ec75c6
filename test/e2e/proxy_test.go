package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// behindProxy makes a process serve plain HTTP behind a TLS proxy which, like
// many, hangs up on a client that asks for another host's name.
func behindProxy(t *testing.T, p *process, certificate tls.Certificate) {
	quiet := log.New(io.Discard, "", 0)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: strings.TrimPrefix(p.URL, "https://")})
	proxy.ErrorLog = quiet
	server := httptest.NewUnstartedServer(proxy)
	server.Config.ErrorLog = quiet
	server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}, GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		if hello.ServerName != "localhost" {
			return nil, fmt.Errorf("there is no site %q", hello.ServerName)
		}
		return server.TLS, nil
	}}
	server.StartTLS()
	t.Cleanup(func() {
		p.Kill()
		server.CloseClientConnections()
		server.Close()
	})
	p.URL = strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
	p.Args = append(p.Args, "--plain-http", "--advertise", p.URL)
}

func TestAClusterWorksBehindProxiesWithAPublicCertificate(t *testing.T) {
	testenv.SkipIfShort(t)
	dir := t.TempDir()
	public, err := secrets.OpenAuthority(dir)
	must(t, err)
	must(t, public.Issue(dir, "proxy.example", "localhost"))
	certificate, err := tls.LoadX509KeyPair(filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"))
	must(t, err)
	t.Setenv("SSL_CERT_FILE", filepath.Join(dir, secrets.CAFile))

	s := initCluster(t, 3, 3)
	must(t, secrets.AddCA(s.transport.TLSClientConfig.RootCAs, filepath.Join(dir, secrets.CAFile)))
	for _, p := range slices.Concat(s.Controllers, s.Agents[:2]) { // one agent serves TLS itself
		behindProxy(t, p, certificate)
	}
	for _, p := range s.Agents {
		p.Args = append(p.Args, "--controllers", s.Servers())
	}
	s.Client = s.clientWith(s.authority.AdminToken)
	s.start("--peers", s.Servers())

	add := func(id string) {
		data := testenv.Content(id, 100_000)
		writeFile(t, dir, id+".mp4", data)
		s.admin("title", "add", filepath.Join(dir, id+".mp4"), "--bitrate", "10Mbps", "--duration", "10s", "--min-copies", "3")
		if holders := s.Holders(id, "active"); len(holders) != 3 {
			t.Errorf("%s is on %v", id, holders)
		}
		if played := s.get(s.Leader().URL+"/play/"+id, "").Expect(t, http.StatusOK); !slices.Equal(played.Body, data) {
			t.Errorf("%s played as other bytes", id)
		}
	}
	add("film")
	for range s.Agents { // a controller calls the agent, and each open stream sends the next to another
		stream := startStream(t, s.Cluster, "film")
		defer func() { must(t, s.Client.EndStream(t.Context(), stream.ID)) }()
	}

	// Its proxy now answers 502, and it is the first that clients and agents try.
	first := s.Controllers[0]
	testenv.Eventually(t, func() error { return s.Client.TransferLeadership(t.Context(), api.LeaderTransfer{To: first.ID}) })
	first.Kill()
	s.get(first.URL+"/healthz", "").Expect(t, http.StatusBadGateway)
	s.Agents[0].Kill()
	s.Agents[0].Start()
	testcluster.AwaitReady(t, s.Agents[0])
	add("later")
}

package e2e

import (
	"crypto/tls"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// addGateway runs init again, as the manual says, and starts the gateway that it writes.
func (s *secured) addGateway(flags ...string) *process {
	t, address := s.t, testcluster.FreeAddress(s.t)
	t.Helper()
	_, stderr, err := binary.Run(t, "init", s.dir, "--controllers", strings.ReplaceAll(s.Servers(), "https://", ""), "--gateways", address)
	if err != nil {
		t.Fatalf("init: %v: %s", err, stderr)
	}
	g := s.NewProcess("g1", "https://"+address, append([]string{"gateway", "--config", filepath.Join(s.dir, "g1", "gateway.yaml")}, flags...)...)
	transport := &http.Transport{TLSClientConfig: s.transport.TLSClientConfig.Clone(), ForceAttemptHTTP2: true}
	t.Cleanup(transport.CloseIdleConnections)
	g.Transport = transport
	g.Start()
	testcluster.AwaitReady(t, g)
	return g
}

func TestASecuredGatewayServesHTTP2ToViewersWhoMayPlay(t *testing.T) {
	t.Parallel()
	s := initCluster(t, 1, 2)
	for _, agent := range s.Agents {
		agent.Args = append(agent.Args, noBurst()...)
	}
	s.start("--signed-play")
	want, g := s.Add(pacedFilm(2), pacedSize), s.addGateway("--resume-wait", "2s")
	get := func(path, token string) request {
		r := s.get(g.URL+path, token)
		r.Transport = g.Transport
		return r
	}
	link := "?" + api.SignLink(s.authority.LinkKey, "film", time.Now().Add(time.Hour)).Encode()
	play, read := s.admin("token", "create", "app", "--role", "play"), s.admin("token", "create", "eyes", "--role", "read")
	media := get("/media/film", play).Expect(t, http.StatusOK)
	if caching := media.Header.Get("Cache-Control"); !strings.HasPrefix(caching, "private") || len(media.Body) != pacedSize {
		t.Errorf("/media gave %d bytes with Cache-Control: %s", len(media.Body), caching)
	}
	redirect := get("/media/film", play)
	redirect.Follow = false
	version := redirect.Expect(t, http.StatusFound).Header.Get("Location")
	for _, path := range []string{"/play/film", "/media/film", version} {
		get(path, "").Expect(t, http.StatusUnauthorized)
		get(path, read).Expect(t, http.StatusForbidden)
	}
	get(version+link, "").Expect(t, http.StatusUnauthorized)
	get("/play/film?"+api.SignLink(s.authority.LinkKey, "other", time.Now().Add(time.Hour)).Encode(), "").Expect(t, http.StatusForbidden)
	get("/play/film?"+api.SignLink(s.authority.LinkKey, "film", time.Now().Add(-time.Hour)).Encode(), "").Expect(t, http.StatusForbidden)
	request{Method: http.MethodPost, URL: g.URL + "/v1/streams", Body: `{"title":"film"}`, Transport: g.Transport}.Expect(t, http.StatusUnauthorized)
	request{Method: http.MethodDelete, URL: g.URL + "/v1/streams/x.d1", Transport: g.Transport}.Expect(t, http.StatusUnauthorized)
	s.admin("token", "revoke", "app")
	s.awaitStatus(get(version, play), http.StatusUnauthorized)

	// Its own secrets let it neither play, read nor change anything, and hold no key.
	keys, err := durable.ReadJSON[secrets.Keys](filepath.Join(s.dir, "g1", "secrets", "secrets.json"))
	if must(t, err); keys.TicketKey != nil || keys.LinkKey != "" {
		t.Error("the gateway has a key")
	}
	get("/play/film", keys.Token).Expect(t, http.StatusForbidden)
	wantCode(t, "a change by a gateway", s.clientWith(keys.Token).RemoveTitle(t.Context(), "film"), api.CodeForbidden)

	shown := func() string {
		conn, err := tls.Dial("tcp", strings.TrimPrefix(g.URL, "https://"), &tls.Config{RootCAs: s.transport.TLSClientConfig.RootCAs, NextProtos: []string{"h2"}})
		must(t, err)
		defer conn.Close()
		if conn.ConnectionState().NegotiatedProtocol != "h2" {
			t.Error("the gateway does not offer HTTP/2")
		}
		return conn.ConnectionState().PeerCertificates[0].SerialNumber.String()
	}
	v, old := startViewing(t, &http.Client{Transport: g.Transport}, g.URL+"/play/film"+link, want), shown()
	_, _, err = binary.Run(t, "renew", s.dir)
	must(t, err)
	testenv.Eventually(t, func() error {
		if shown() == old {
			return errors.New("the gateway shows its old certificate")
		}
		return nil
	})
	lost, other := serving(t, s.Cluster)
	lost.Freeze()
	awaitStreams(t, map[*process]float64{other: 1})
	v.awaitMore()

	g.Args = append(g.Args, "--cache-guards-media")
	other.Kill()
	v.wantBroken()
	lost.Thaw()
	g.Kill()
	g.Start()
	testcluster.AwaitReady(t, g, lost)
	s.awaitStatus(get(version, s.authority.AdminToken), http.StatusOK)
	if caching := get(version, s.authority.AdminToken).Expect(t, http.StatusOK).Header.Get("Cache-Control"); !strings.HasPrefix(caching, "public") {
		t.Errorf("behind a cache that guards it, /media has Cache-Control: %s", caching)
	}
	s.admin("token", "revoke", "gateways")
	s.awaitStatus(get("/readyz", ""), http.StatusServiceUnavailable)
}

func TestSecretsOfTheReleaseGiveAGatewayItsOwn(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	s := initClusterWith(t, release, 1, 1).start()
	want, g := s.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000), s.addGateway()
	if answer := (request{URL: g.URL + "/play/film", Follow: true, Transport: g.Transport}).Expect(t, http.StatusOK); string(answer.Body) != string(want) {
		t.Errorf("the gateway gave %v", answer)
	}
	g.Kill()
	g.Args = append(g.Args, "--signed-play")
	g.Start()
	testcluster.AwaitReady(t, g)
	for _, path := range []string{"/play/film", "/media/film"} {
		request{URL: g.URL + path, Transport: g.Transport}.Expect(t, http.StatusUnauthorized)
	}
	if entries, _ := os.ReadDir(filepath.Join(s.dir, "g1")); len(entries) != 2 {
		t.Errorf("the gateway's folder has %v, want only its config and secrets", entries)
	}
	refuseToStart(t, s.NewGateway("g2", "--secrets", filepath.Join(s.dir, "c1", "secrets")), "init --gateways")
}

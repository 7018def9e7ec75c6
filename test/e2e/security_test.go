package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// secured is a cluster as vodplane init writes it.
type secured struct {
	*testcluster.Cluster
	t         *testing.T
	dir       string
	authority secrets.Authority
	transport *http.Transport
}

// initCluster runs vodplane init, and starts nothing.
func initCluster(t *testing.T, controllers, agents int) *secured {
	t.Helper()
	return initClusterWith(t, binary, controllers, agents)
}

// initClusterWith takes init from any binary. The processes run this one.
func initClusterWith(t *testing.T, writer *testcluster.Binary, controllers, agents int) *secured {
	t.Helper()
	var args []string
	for _, kind := range slices.Concat(slices.Repeat([]string{"--controllers"}, controllers), slices.Repeat([]string{"--agents"}, agents)) {
		args = append(args, kind, testcluster.FreeAddress(t))
	}
	return initClusterIn(t, writer, t.TempDir(), args...)
}

// initClusterIn gives init a folder and its flags. Gateways are listed among the agents.
func initClusterIn(t *testing.T, writer *testcluster.Binary, dir string, flags ...string) *secured {
	t.Helper()
	s := &secured{Cluster: testcluster.Empty(t, binary), t: t, dir: dir}
	stdout, stderr, err := writer.Run(t, append([]string{"init", dir, "--json"}, flags...)...)
	if err != nil {
		t.Fatalf("init: %v: %s", err, stderr)
	}
	var written struct {
		Processes []struct{ ID, Command, URL, Config string }
	}
	must(t, json.Unmarshal([]byte(stdout), &written))
	s.authority, err = durable.ReadJSON[secrets.Authority](filepath.Join(s.dir, secrets.AuthorityFile))
	must(t, err)
	s.transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: x509.NewCertPool()}}
	t.Cleanup(s.transport.CloseIdleConnections)
	must(t, secrets.AddCA(s.transport.TLSClientConfig.RootCAs, filepath.Join(s.dir, secrets.CAFile)))
	for _, w := range written.Processes {
		p := s.NewProcess(w.ID, w.URL, w.Command, "--config", w.Config, "--log-level", "debug")
		if p.Transport, p.DataDir = s.transport, filepath.Join(s.dir, w.ID, "data"); w.Command == "controller" {
			s.Controllers = append(s.Controllers, p)
		} else {
			s.Agents = append(s.Agents, p)
		}
	}
	s.Client = s.clientWith(s.authority.AdminToken)
	return s
}

func (s *secured) start(controllerFlags ...string) *secured {
	for _, p := range s.Controllers {
		p.Args = append(p.Args, controllerFlags...)
	}
	all := slices.Concat(s.Controllers, s.Agents)
	for _, p := range all {
		p.Start()
	}
	testcluster.AwaitReady(s.t, all...)
	return s
}

func (s *secured) clientWith(token string) *api.Client {
	client, err := api.NewClient(api.Config{Servers: strings.Split(s.Servers(), ","), Token: token, TLS: s.transport.TLSClientConfig})
	must(s.t, err)
	s.t.Cleanup(client.Close)
	return client
}

// admin runs a command with the config that init wrote for the operator.
func (s *secured) admin(args ...string) string {
	s.t.Helper()
	return strings.TrimSpace(s.Run(append(args, "--config", filepath.Join(s.dir, "client.yaml"))...))
}

func (s *secured) get(url, token string) request {
	r := request{URL: url, Follow: true, Transport: s.transport}
	if token != "" {
		r.Header = map[string]string{"Authorization": "Bearer " + token}
	}
	return r
}

func (s *secured) awaitStatus(r request, status int) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		answer, err := r.Try(s.t.Context())
		if err == nil && answer.Status != status {
			err = fmt.Errorf("%v, want status %d", answer, status)
		}
		return err
	})
}

// ticketIn returns the ticket in a stream's URL.
func ticketIn(url string) string { return strings.Split(url, "/")[4] }

func TestAClusterFromInitKeepsItsSecretsThroughRevocationAndRotation(t *testing.T) {
	t.Parallel()
	s := initCluster(t, 3, 2).start()
	film := s.Add(api.NewTitle{ID: "film", BitRate: 100e6}, filmSize)
	s.Add(api.NewTitle{ID: "clip"}, 1000)
	if status := s.admin("cluster", "status"); !strings.Contains(status, "Nothing needs attention") {
		t.Errorf("the status is %s", status)
	}
	s.Refuse("certificate", "title", "list")
	s.Refuse("needs a token", "title", "list", "--ca", filepath.Join(s.dir, secrets.CAFile))

	reader := s.admin("token", "create", "grafana", "--role", "read")
	var exposed []string // what must hold no secret
	for _, p := range s.Controllers {
		s.get(p.URL+"/v1/titles", reader).Expect(t, http.StatusOK)
		s.awaitStatus(s.get(p.URL+"/metrics", reader), http.StatusOK)
	}
	s.admin("token", "revoke", "grafana")
	for _, p := range s.Controllers {
		s.get(p.URL+"/v1/titles", reader).Expect(t, http.StatusUnauthorized)
		s.awaitStatus(s.get(p.URL+"/metrics", reader), http.StatusUnauthorized)
	}
	wantCode(t, "revoking the last admin token", s.Client.RevokeToken(t.Context(), "admin"), api.CodeConflict)

	old := startStream(t, s.Cluster, "clip").URL
	finish := startFilm(t, &http.Client{Transport: s.transport}, s.URL()+"/play/film", film)
	s.admin("cluster", "rotate-key")
	for _, p := range s.Controllers {
		s.get(p.URL+"/play/clip", "").Expect(t, http.StatusOK)
	}
	s.get(old, "").Expect(t, http.StatusOK)
	finish()
	s.admin("cluster", "rotate-key", "--revoke-old")
	s.get(startStream(t, s.Cluster, "clip").URL, "").Expect(t, http.StatusOK)
	s.awaitStatus(s.get(old, ""), http.StatusForbidden)

	backup := filepath.Join(t.TempDir(), "backup")
	s.admin("cluster", "backup", backup)
	saved, err := os.ReadFile(backup)
	must(t, err)
	exposed = append(exposed, string(saved), s.admin("token", "list", "--json"))
	for _, p := range slices.Concat(s.Controllers, s.Agents) {
		exposed = append(exposed, p.Log(), string(s.get(p.URL+"/metrics", s.authority.AdminToken).Expect(t, http.StatusOK).Body))
	}
	a := s.authority
	for name, secret := range map[string]string{
		"admin token": a.AdminToken, "agent token": a.AgentToken, "peer token": a.PeerToken, "read token": reader, "link key": a.LinkKey,
		"ticket key": base64.StdEncoding.EncodeToString(a.TicketKey), "ticket": ticketIn(old), "private key": "PRIVATE KEY",
	} {
		if i := slices.IndexFunc(exposed, func(text string) bool { return strings.Contains(text, secret) }); i >= 0 {
			t.Errorf("the %s stands in %.200q", name, exposed[i])
		}
	}
	must(t, filepath.WalkDir(s.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Name() == "data" {
			return fs.SkipDir
		}
		if info, err := entry.Info(); err == nil && !entry.IsDir() && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("others may read %s", path)
		}
		return nil
	}))
	if log, err := os.ReadFile(filepath.Join(s.Controllers[0].DataDir, "raft.db")); err != nil || strings.Contains(string(log), reader) {
		t.Errorf("the Raft log has a token that is not hashed, or cannot be read: %v", err)
	}
}

func TestSignedPlayTakesOnlyALinkForThatTitleOrAToken(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	s := initCluster(t, 1, 1).start("--signed-play")
	s.Add(api.NewTitle{ID: "clip"}, 1000)
	s.Add(api.NewTitle{ID: decomposed}, 1000)
	key, err := os.ReadFile(filepath.Join(s.dir, "link.key"))
	must(t, err)
	link := func(key, title string, valid time.Duration) string {
		return "?" + api.SignLink(strings.TrimSpace(key), title, time.Now().Add(valid)).Encode()
	}
	for _, typed := range []string{composed, decomposed} {
		for signed, status := range map[string]int{composed: http.StatusOK, decomposed: http.StatusOK, "Amelie": http.StatusForbidden} {
			s.get(s.URL()+"/play/"+url.PathEscape(typed)+link(string(key), signed, time.Hour), "").Expect(t, status)
		}
	}
	for _, c := range []struct {
		query, token string
		status       int
	}{
		{link(string(key), "clip", time.Hour), "", http.StatusOK},
		{"/video.mp4" + link(string(key), "clip", time.Hour), "", http.StatusOK},
		{"", s.admin("token", "create", "player", "--role", "play"), http.StatusOK},
		{"", "", http.StatusUnauthorized},
		{"", s.admin("token", "create", "reader", "--role", "read"), http.StatusForbidden},
		{link(string(key), "clip", -time.Minute), "", http.StatusForbidden},
		{link(string(key), "other", time.Hour), "", http.StatusForbidden},
		{link("another key", "clip", time.Hour), "", http.StatusForbidden},
		{strings.Replace(link(string(key), "clip", time.Hour), "expires=", "expires=1", 1), "", http.StatusForbidden},
		{"?bounce=made-up.d1", "", http.StatusForbidden},
	} {
		s.get(s.URL()+"/play/clip"+c.query, c.token).Expect(t, c.status)
	}
}

func TestTheSecretsOfAnotherClusterOrOfAnAgentMakeNoMember(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	s, other := initCluster(t, 1, 1).start(), initCluster(t, 1, 1)
	agent, controller := other.Agents[0], other.Controllers[0]
	agent.Args = append(agent.Args, "--controllers", s.URL())
	refuseToStart(t, agent, "certificate")
	controller.Args = append(controller.Args, "--id", "c2", "--peers", s.URL())
	controller.Start()
	awaitLogged(t, controller, "certificate")
	refuseToStart(t, s.NewController("c3", "--secrets", filepath.Join(s.dir, "d1", "secrets"), "--peers", s.URL()), "an agent's secrets")
	cluster, err := s.Client.Cluster(t.Context())
	if err != nil || len(cluster.Members) != 1 {
		t.Fatalf("the members are %v, %v", cluster.Members, err)
	}

	// Raft greets only a certificate that was issued to one of its controllers.
	for dir, greeted := range map[string]bool{filepath.Join(s.dir, "c1"): true, filepath.Join(s.dir, "d1"): false, filepath.Join(other.dir, "c1"): false} {
		node, err := secrets.Load(filepath.Join(dir, "secrets"), "", "")
		must(t, err)
		config := node.Dialing(secrets.ControllerName)
		config.RootCAs = s.transport.TLSClientConfig.RootCAs
		conn, err := tls.Dial("tcp", cluster.Members[0].RaftAddress, config)
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
			_ = conn.Close()
		}
		if (err == nil) != greeted {
			t.Errorf("Raft answered the certificate in %s with %v", dir, err)
		}
	}
}

func TestAForeignWebPageCannotChangeAnUnsecuredCluster(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 0)
	for _, p := range c.Controllers {
		for _, page := range []struct {
			header map[string]string
			status int
		}{
			{map[string]string{"Origin": "https://foreign.example", "Sec-Fetch-Site": "cross-site", "Content-Type": "text/plain"}, http.StatusForbidden},
			{map[string]string{"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"}, http.StatusForbidden},
			{map[string]string{"Origin": "null"}, http.StatusForbidden},
			{map[string]string{"Origin": "http://rebound.example", "Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, http.StatusForbidden},
			{map[string]string{"Origin": p.URL, "Sec-Fetch-Site": "same-origin"}, http.StatusNoContent},
			{map[string]string{"Origin": p.URL}, http.StatusNoContent},
		} {
			awaitChange(t, c.ClientOf(p))
			request{Method: http.MethodPost, URL: p.URL + "/v1/cluster/ticket-key", Body: "{}", Header: page.header}.Expect(t, page.status)
		}
		request{URL: p.URL + "/v1/cluster/backup", Header: map[string]string{"Host": "rebound.example"}}.Expect(t, http.StatusForbidden)
		if allowed := (request{URL: p.URL + "/v1/titles"}).Expect(t, http.StatusOK).Header.Get("Access-Control-Allow-Origin"); allowed != "" {
			t.Errorf("pages of %q may read the catalogue", allowed)
		}
	}
}

func TestEachLimitIsNamedInItsRefusal(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 1)
	body := request{Method: http.MethodPost, URL: c.URL() + "/v1/streams", Body: `{"title":"` + strings.Repeat("x", 1<<20) + `"}`}
	if answer := body.Expect(t, http.StatusRequestEntityTooLarge); answer.Code() != api.CodeOverLimit || !strings.Contains(string(answer.Body), "1048576 bytes") {
		t.Errorf("a large body got %v", answer)
	}
	c.Add(api.NewTitle{ID: strings.Repeat("x", 200)}, 100)
	add := func(id string, names ...string) error {
		files := fstest.MapFS{}
		for _, name := range names {
			files[name] = &fstest.MapFile{Data: []byte("x")}
		}
		_, err := c.Client.AddTitle(t.Context(), api.NewTitle{ID: id, Entry: names[0], BitRate: 1, DurationSeconds: 1}, api.Content{FS: files, Files: names})
		return err
	}
	many := make([]string, manifest.MaxFiles+1)
	for i := range many {
		many[i] = fmt.Sprint(i)
	}
	for limit, err := range map[string]error{
		"limit of 200 for a title's name": add(strings.Repeat("x", 201), "a"),
		"limit of 1024 bytes":             add("long path", strings.Repeat("folder/", 150)+"a"),
		"limit of 255 bytes":              add("long part", strings.Repeat("x", 256)),
		"limit of 200000 files":           add("many", many...),
	} {
		if !api.HasCode(err, api.CodeOverLimit) || !strings.Contains(err.Error(), limit) {
			t.Errorf("got %.200v, want the code over_limit and %q", err, limit)
		}
	}
}

func TestUnusedTicketsAreLimitedForEachClientThatATrustedProxyNames(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--tickets-per-client", "2", "--trusted-proxies", "127.0.0.1,10.0.0.0/8")
	c.AddDisks(1)
	c.Add(api.NewTitle{ID: "clip"}, 100)
	// The addresses are only named in a header: nothing is sent to them.
	from := func(hops string) request {
		return request{URL: c.URL() + "/play/clip", Header: map[string]string{"X-Forwarded-For": hops}}
	}
	unused := from("192.0.2.1").Expect(t, http.StatusFound).Header.Get("Location")
	from("192.0.2.1, 10.1.1.1").Expect(t, http.StatusFound)
	refusal := from("192.0.2.99, 192.0.2.1").Expect(t, http.StatusTooManyRequests)
	if refusal.Code() != api.CodeTooManyTickets || refusal.Header.Get("Retry-After") == "" || !strings.Contains(string(refusal.Body), "--tickets-per-client") {
		t.Errorf("the refusal is %v", refusal)
	}
	from("192.0.2.2").Expect(t, http.StatusFound)
	from("2001:db8::1").Expect(t, http.StatusFound)
	from("[2001:db8::2]:4711").Expect(t, http.StatusFound)
	from("2001:db8::3").Expect(t, http.StatusTooManyRequests)
	for range 5 {
		request{URL: c.URL() + "/play/clip"}.Expect(t, http.StatusFound)
	}
	request{URL: unused}.Expect(t, http.StatusOK)
	testenv.Eventually(t, func() error {
		if answer, err := from("192.0.2.1").Try(t.Context()); err != nil || answer.Status != http.StatusFound {
			return fmt.Errorf("a ticket that was used still counts: %v, %w", answer, err)
		}
		return nil
	})
}

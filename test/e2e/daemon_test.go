package e2e

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

// refuseToStart checks that a daemon ends at once, with a message that names the cause.
func refuseToStart(t *testing.T, p *testcluster.Process, cause string) {
	t.Helper()
	if p.Start(); p.Wait() == 0 || !strings.Contains(p.Log(), cause) {
		t.Errorf("%v: want a failure that names %q, got:\n%s", p.Args, cause, p.Log())
	}
}

func TestADaemonRefusesABadSettingByName(t *testing.T) {
	c := newCluster(t, 1)
	taken, dir := strings.TrimPrefix(c.URL(), "http://"), t.TempDir()
	for cause, p := range map[string]*testcluster.Process{
		"--listen: listen tcp " + taken:      c.NewController("x", "--listen", taken),
		"--raft-listen: listen tcp " + taken: c.NewController("x", "--raft-listen", taken),
		"another vodplane process":           c.NewController("c1", "--data-dir", c.Controllers[0].DataDir),
		"index.db is locked":                 c.NewAgent("d1", "--storage", "1GB", "--data-dir", c.Agents[0].DataDir),
		`belongs to source "d1"`:             c.NewAgent("x", "--storage", "1GB", "--data-dir", c.Agents[0].DataDir),
		"give this agent another --id":       c.NewAgent("d1", "--storage", "1GB"),
		"or --insecure":                      c.NewAgent("x", "--storage", "1GB", "--listen", "0.0.0.0:0"),
		"needs --storage":                    c.NewAgent("x"),
		"needs a unit":                       c.NewAgent("x", "--storage", "500"),
		"repair-aftre":                       c.NewController("x", "--config", writeFile(t, dir, "typo.yaml", []byte("repair-aftre: 1m\n"))),
		"not a URL":                          c.NewController("x", "--peers", "127.0.0.1:1"),
	} {
		refuseToStart(t, p, cause)
	}
}

func TestAClusterStopsCleanlyAndComesBackAsItWas(t *testing.T) {
	c := newCluster(t, 2, "--log-format", "json")
	data := c.Add(api.NewTitle{ID: "film"}, 1000)
	url := startStream(t, c, "film").URL
	all := append(c.Agents, c.Controllers...)
	for _, p := range all {
		p.Stop()
	}
	for _, p := range all {
		p.Start()
	}
	testcluster.AwaitReady(t, all...)
	must(t, testcluster.Play(t.Context(), url, data))
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", data))
	for line := range strings.Lines(c.Agents[0].Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a log line is not JSON: %s", line)
		}
	}
}

func TestMetricsNameNoTitleOrStreamAndOpenAPIHasTheRoutes(t *testing.T) {
	c := newCluster(t, 1)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/secret-film", c.Add(api.NewTitle{ID: "secret-film"}, 1000)))
	for _, p := range append(c.Agents, c.Controllers...) {
		metrics := request{URL: p.URL + "/metrics"}.Expect(t, http.StatusOK).Body
		if found := regexp.MustCompile(`secret-film|[{,](title|stream)=`).Find(metrics); found != nil {
			t.Errorf("the metrics of %s have %s", p.ID, found)
		}
	}
	var described struct {
		Paths map[string]map[string]json.RawMessage
	}
	must(t, json.Unmarshal(request{URL: c.URL() + "/openapi.json"}.Expect(t, http.StatusOK).Body, &described))
	for path, method := range map[string]string{
		"/play/{title}": "get", "/v1/streams": "post", "/v1/streams/{id}": "delete", "/v1/titles/{id}/placement": "get", "/v1/cluster": "get",
	} {
		if described.Paths[path][method] == nil {
			t.Errorf("%s %s is not described", method, path)
		}
	}
}

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// answering returns the URL of a controller that gives every request one
// answer, and the bodies of the changes that it is sent.
func answering(t *testing.T, answer string) (url string, changes <-chan string) {
	bodies := make(chan string, 10)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); r.Method != http.MethodGet {
			bodies <- string(body)
		}
		_, _ = io.WriteString(w, answer)
	}))
	t.Cleanup(server.Close)
	return server.URL, bodies
}

func TestTitleSetLeavesTheSettingsForNewTitlesInASharedFileAlone(t *testing.T) {
	url, changes := answering(t, "{}")
	config := filepath.Join(t.TempDir(), "client.yaml")
	if err := os.WriteFile(config, []byte("min-copies: 2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]string{"--revenue 3": `{"revenue":3}`, "": `{"min_copies":2}`} {
		mustRun(t, append([]string{"title", "set", "film", "--server", url, "--config", config}, strings.Fields(flags)...)...)
		if got := <-changes; got != want {
			t.Errorf("with %q it sent %s, want %s", flags, got, want)
		}
	}
	mustFail(t, "say what to change", "title", "set", "film", "--server", url)
}

func TestAWaitForADrainFailsUnlessTheSourceIsDrained(t *testing.T) {
	for cause, source := range map[string]string{
		"still draining": `{"id": "d1", "state": "draining", "mode": "drain"}`,
		"called off":     `{"id": "d1", "state": "up", "mode": "service"}`,
	} {
		url, _ := answering(t, source)
		mustFail(t, cause, "source", "drain", "d1", "--wait", "1ns", "--server", url)
	}
}

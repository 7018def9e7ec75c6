package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/vodplane/internal/wire/problem"
)

func TestAControllerThatCannotPurgeIsToBeUpgraded(t *testing.T) {
	old := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		problem.Write(w, problem.FromStatus(http.StatusNotFound, "there is no route "+r.Method+" "+r.URL.Path+": see /openapi.json"))
	}))
	defer old.Close()
	client, err := NewClient(Config{Servers: []string{old.URL}})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	_, listing := client.UnknownReplicas(t.Context(), "d1")
	_, purging := client.PurgeSource(t.Context(), "d1", SourcePurge{Generations: []uint64{1}})
	for _, err := range []error{listing, purging} {
		if err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("got %v", err)
		}
	}
}

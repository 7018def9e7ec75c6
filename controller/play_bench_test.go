package controller

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// statusWriter is the least that a handler can answer to.
type statusWriter struct {
	header http.Header
	status int
}

func (w *statusWriter) Header() http.Header       { return w.header }
func (w *statusWriter) WriteHeader(status int)    { w.status = status }
func (*statusWriter) Write(p []byte) (int, error) { return len(p), nil }

// BenchmarkPlayHandler measures a leader's work for /play, from the route to the signed URL, without the network.
func BenchmarkPlayHandler(b *testing.B) {
	c := runController(b, func(c *Config) { c.TicketsPerClient = 1 << 30 }) // one client is counted, but never refused
	ctx, store := b.Context(), c.server.Store
	commit := func(change state.Change) { check(b, c.node.Commit(ctx, change)) }
	commit(&state.Register{ID: "d1", Agent: state.Agent{URL: "http://127.0.0.1:1", Boot: "boot", Capacity: units.GB}})
	commit(&state.Report{Source: "d1", Audit: true})
	commit(&state.BeginIngest{ID: "film", Size: 1, MinCopies: 1, Media: state.Media{Entry: "film.mp4", BitRate: units.Mbps, Duration: time.Hour}})
	store.WaitFor(ctx, time.Minute, func(s *state.State) bool { return len(s.Entry("film").Moves) > 0 }) // the reconciler orders the upload
	copied := cluster.Outcome{Result: cluster.Copied, Generation: store.Clone().Entry("film").Move("d1").Generation}
	commit(&state.Report{Source: "d1", Outcomes: []state.Outcome{{Title: "film", Outcome: copied}}})

	request, answer := httptest.NewRequestWithContext(ctx, http.MethodGet, "/play/film", nil), &statusWriter{header: http.Header{}}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if i%10_000 == 0 {
			c.server.Detector.RecordHeartbeat(protocol.Heartbeat{Identity: protocol.Identity{Source: "d1"}})
		}
		if c.server.ServeHTTP(answer, request); answer.status != http.StatusFound {
			b.Fatal(answer.status)
		}
	}
}

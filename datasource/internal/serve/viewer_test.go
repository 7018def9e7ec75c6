package serve

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

type anyTicket struct{}

func (anyTicket) Verify(*http.Request, ticket.Purpose) (ticket.Ticket, error) {
	return ticket.Ticket{Title: "film", Source: "s", Stream: ticket.NewStreamID(1, 1), BitRate: units.Mbps}, nil
}

// unreachable is a replica in a store that does not answer.
type unreachable struct {
	Replica
	io.ReadSeeker
}

func (unreachable) Info() Info                                                { return Info{Generation: 1, Size: 5} }
func (u unreachable) Open(context.Context, string) (io.ReadSeekCloser, error) { return u, nil }
func (unreachable) Begin(int64) error                                         { return errors.New("no answer") }
func (unreachable) Close() error                                              { return nil }

// get asks a new server that has one replica.
func get(t *testing.T, replica Replica, path string) (*Server, *httptest.ResponseRecorder) {
	s := New(Config{
		Find:    func(string, ticket.Content) (Replica, bool) { return replica, true },
		DataDir: t.TempDir(), Link: pace.NewLink(pace.Config{}), Idle: time.Hour, Verifier: anyTicket{},
		Controller: func() string { return "http://controller" }, Metrics: prometheus.NewRegistry(), Logger: slog.New(slog.DiscardHandler),
	})
	t.Cleanup(s.Close)
	mux, answer := http.NewServeMux(), httptest.NewRecorder()
	s.Mount(mux)
	mux.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
	return s, answer
}

func TestAViewerWhoIsSentBackAfterAFailedReadKeepsNoStream(t *testing.T) {
	s, answer := get(t, unreachable{ReadSeeker: strings.NewReader("bytes")}, protocol.StreamPrefix+"ticket/film/film.mp4")
	if streams := s.Used().Streams; answer.Code != http.StatusFound || streams != 0 {
		t.Errorf("the answer is %d, and %d streams are left", answer.Code, streams)
	}
}

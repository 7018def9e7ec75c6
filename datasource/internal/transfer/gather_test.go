package transfer

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

func TestACopyAsksAnArchiveOnlyForWhatNoDiskGives(t *testing.T) {
	var mu sync.Mutex
	var senders string // a letter for each byte
	origin := func(id string, gives int, held ...protocol.Span) protocol.Origin {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasPrefix(r.URL.Path, protocol.HeldPrefix) {
				endpoint.WriteJSON(w, held, nil)
				return
			}
			offset, _ := strconv.Atoi(r.URL.Query().Get("offset"))
			length, _ := strconv.Atoi(r.URL.Query().Get(LengthParameter))
			mu.Lock()
			defer mu.Unlock()
			senders += strings.Repeat(id, min(length, gives))
			_, _ = io.WriteString(w, film[offset:offset+min(length, gives)])
		}))
		t.Cleanup(server.Close)
		return protocol.Origin{Source: id, URL: server.URL, Archive: "a"}
	}
	order := protocol.Order{Title: "film", Size: units.Bytes(len(film)), Partial: []protocol.Origin{
		origin("x", len(film), protocol.Span{Start: 0, End: 3}, protocol.Span{Start: 6, End: 10}),
		origin("y", len(film), protocol.Span{Start: 8, End: 12}),
		origin("z", 2, protocol.Span{Start: 15, End: 20}, protocol.Span{Start: 22, End: 24}), // which fails
		origin("n", 0),
	}}
	client := Client{HTTP: http.DefaultClient, Sign: func(*ticket.Ticket) string { return signed }}
	body, err := client.Content(t.Context(), order, origin("a", len(film)), 1, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer body.Close()
	got, err := io.ReadAll(body)
	mu.Lock()
	defer mu.Unlock()
	if want := "xxaaaxxxxyyaaazzaaaaaaaaaa"; err != nil || string(got) != film[1:] || senders != want {
		t.Errorf("got %q and %v from %s, want it from %s", got, err, senders, want)
	}
}

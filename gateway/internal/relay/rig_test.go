package relay

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	fileName, fileSize = "film.mp4", 1_000_000
	resumeWait         = 20 * time.Second
)

// holding is a version of a title of one file, and an http.Handler that answers for it as an agent does.
type holding struct {
	version manifest.Digest
	name    string
	data    []byte
}

func newHolding(seed string, size int) holding {
	return holding{sha256.Sum256([]byte(seed)), fileName, testenv.Content(seed, size)}
}

func (h holding) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, protocol.ManifestPrefix) {
		w.Header().Set("Etag", manifest.EntityTag(h.version, ""))
		endpoint.WriteJSON(w, manifest.Manifest{{Name: h.name, Size: units.Bytes(len(h.data))}}, nil)
		return
	}
	w.Header().Set("Etag", manifest.EntityTag(h.version, h.name))
	http.ServeContent(w, r, h.name, time.Time{}, bytes.NewReader(h.data))
}

// changing returns a handler whose answers have gone through a function.
func changing(next http.Handler, change func(answer *httptest.ResponseRecorder, r *http.Request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		change(answer, r)
		for name, values := range answer.Header() {
			w.Header()[name] = values
		}
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes())
	}
}

// rig is a gateway's relay between a viewer and the agents d1 and d2, in memory and on a clock of its own.
// It stands in for the controllers, and offers the first agent that is not to be avoided.
type rig struct {
	t     *testing.T
	relay *Relay
	film  holding
	grant protocol.Grant
	// agents may be changed until the first request.
	agents map[string]http.Handler
	viewer *http.Client

	mu sync.Mutex
	// reads has the source and the range of each request for video.
	reads []string
}

// inEachRoute runs a test for a stream, and for /media.
func inEachRoute(t *testing.T, test func(t *testing.T, r *rig, route string)) {
	for _, route := range []string{"stream", "media"} {
		t.Run(route, func(t *testing.T) { withRig(t, func(t *testing.T, r *rig) { test(t, r, route) }) })
	}
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, film: newHolding("film", fileSize)}
		r.agents = map[string]http.Handler{"d1": r.film, "d2": r.film}
		signed := ticket.NewKeyring([]ticket.Key{{ID: 1}}).Sign(&ticket.Ticket{Purpose: ticket.Play, Content: ticket.ContentOf(r.film.version)}, 1)
		r.grant = protocol.Grant{Title: "film", Entry: fileName, Version: r.film.version, Ticket: signed, Stream: ticket.StreamID{1}}
		directory := upstream.NewDirectory(r.serve(r.answerAsAgent))
		directory.Replace(map[string]string{"d1": "http://d1", "d2": "http://d2"}, 1)
		go directory.Run(t.Context())
		r.relay = New(Config{Agents: directory, Controllers: r, ResumeWait: resumeWait, Metrics: prometheus.NewRegistry(), Logger: slog.New(slog.DiscardHandler)})
		r.viewer = r.serve(r.answerAsGateway)
		test(t, r)
	})
}

func (r *rig) serve(handler http.HandlerFunc) *http.Client {
	pipes, server := testenv.NewPipes(), &http.Server{Handler: handler, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.Serve(pipes) }()
	r.t.Cleanup(func() { _ = server.Close() })
	return &http.Client{Transport: &http.Transport{DialContext: pipes.Dial}}
}

func (r *rig) answerAsAgent(w http.ResponseWriter, request *http.Request) {
	if request.Method == http.MethodGet && !strings.HasPrefix(request.URL.Path, protocol.ManifestPrefix) {
		r.mu.Lock()
		r.reads = append(r.reads, strings.TrimSpace(request.Host+" "+request.Header.Get("Range")))
		r.mu.Unlock()
	}
	r.agents[request.Host].ServeHTTP(w, request)
}

func (r *rig) answerAsGateway(w http.ResponseWriter, request *http.Request) {
	var err error
	if request.URL.Path == "/media" {
		err = r.relay.ServeMedia(w, request, Version{Title: "film", ID: r.film.version}, fileName)
	} else {
		err = r.relay.ServeStream(w, request, StreamFile{protocol.Pass("d1", r.grant.Ticket), "film", fileName})
	}
	if err != nil {
		problem.Write(w, err)
	}
}

func (r *rig) choose(avoid []string) (protocol.Grant, error) {
	grant := r.grant
	for _, grant.Source = range []string{"d1", "d2"} {
		if !slices.Contains(avoid, grant.Source) {
			return grant, nil
		}
	}
	return protocol.Grant{}, problem.New(problem.Unavailable, "no holder is left")
}

func (r *rig) Reroute(_ context.Context, request protocol.RerouteStream) (protocol.Grant, error) {
	return r.choose(request.Avoid)
}

func (r *rig) Locate(_ context.Context, request protocol.Locate) (protocol.Grant, error) {
	return r.choose(request.Avoid)
}

func (*rig) Answering() int   { return 1 }
func (*rig) Index() uint64    { return 1 }
func (*rig) SignedPlay() bool { return false }

// open returns the head of the answer to a viewer, who asks for some ranges or with "" for the whole file.
func (r *rig) open(route, ranges string) *http.Response {
	r.t.Helper()
	request, _ := http.NewRequestWithContext(r.t.Context(), http.MethodGet, "http://gateway/"+route, nil)
	if ranges != "" {
		request.Header.Set("Range", "bytes="+ranges)
	}
	response, err := r.viewer.Do(request)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func (r *rig) expect(response *http.Response, want []byte) {
	r.t.Helper()
	if got, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(got, want) {
		r.t.Errorf("%s with %d bytes and %v, which are not the %d that were asked for", response.Status, len(got), err, len(want))
	}
}

// stopsAt returns an agent that sends a file up to an offset, and then calls stop in place of any more.
func stopsAt(h holding, offset int, stop func(*http.Request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		start, _, _ := strings.Cut(strings.TrimPrefix(r.Header.Get("Range"), "bytes="), "-")
		first, _ := strconv.Atoi(start)
		cut := changing(h, func(answer *httptest.ResponseRecorder, _ *http.Request) {
			answer.Body.Truncate(min(answer.Body.Len(), max(0, offset-first)))
		})
		if cut(w, r); r.Method == http.MethodGet && !strings.HasPrefix(r.URL.Path, protocol.ManifestPrefix) {
			_ = http.NewResponseController(w).Flush()
			stop(r)
		}
	}
}

func dies(*http.Request)    { panic(http.ErrAbortHandler) }
func hangs(r *http.Request) { <-r.Context().Done() }

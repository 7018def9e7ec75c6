// Package httpapi is a gateway's routes.
package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/gateway/internal/publish"
	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Config is the parts and settings of a gateway that its routes use.
type Config struct {
	Controllers *controllers.Client
	Relay       *relay.Relay
	// Published answers the paths below Mounts.
	Mounts    publish.Mounts
	Published *publish.Server
	// Advertise, if set, starts the URLs that /v1/streams gives.
	Advertise        string
	Proxies          player.Proxies
	SignedPlay       bool
	TicketsPerClient int
	Metrics          prometheus.Gatherer
}

// Server is an http.Handler.
type Server struct {
	Config
	mux *http.ServeMux
	// stopping fails /readyz, and ends the requests that wait for a title.
	stopping context.Context
	stop     context.CancelFunc
}

// New returns a server with all its routes.
func New(c Config) *Server {
	s := &Server{Config: c, mux: http.NewServeMux()}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.mux.HandleFunc("/v1/streams", streamsRoute(http.MethodPost, s.startStream))
	s.mux.HandleFunc("/v1/streams/{id}", streamsRoute(http.MethodDelete, s.endStream))
	s.mux.Handle("GET /metrics", promhttp.HandlerFor(c.Metrics, promhttp.HandlerOpts{}))
	s.mux.Handle("GET /healthz", endpoint.Alive())
	s.mux.Handle("GET /readyz", endpoint.Probe(s.ready))
	s.mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		endpoint.AllowAnyOrigin(w.Header())
		problem.Write(w, problem.New(problem.NotFound, "this is a gateway: ask it for /play/TITLE or /media/TITLE, and a controller for anything else"))
	})
	return s
}

// IsOwn reports whether a path is that of one of the gateway's own routes.
func IsOwn(path string) bool {
	switch path {
	case "/v1/streams", "/metrics", "/healthz", "/readyz":
		return true
	}
	return slices.ContainsFunc([]string{protocol.StreamPrefix, protocol.PlayPrefix, mediaPrefix, "/v1/streams/"}, func(prefix string) bool { return strings.HasPrefix(path, prefix) })
}

// Stop tells load balancers and clients to go elsewhere. Requests are still answered.
func (s *Server) Stop() { s.stop() }

func (s *Server) ready() error {
	if s.stopping.Err() != nil {
		return errors.New("the gateway is stopping")
	}
	return s.Controllers.Ready()
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.stopping.Err() != nil {
		w.Header().Set("Connection", "close") // for HTTP/2 the server makes a GOAWAY of it
	}
	// These skip the router, which would clean the names of files.
	path, host := r.URL.Path, s.Proxies.Host(r)
	switch mount := s.Mounts.Find(host, path); {
	case mount != nil && (mount.Host != "" || !IsOwn(path)):
		player.Serve(w, r, func(w http.ResponseWriter, r *http.Request) error {
			endpoint.ExposeHeaders(w.Header())
			return s.Published.Serve(w, r, host, mount)
		})
	case strings.HasPrefix(path, protocol.StreamPrefix):
		player.Serve(w, r, s.serveStream)
	case strings.HasPrefix(path, protocol.PlayPrefix):
		player.Serve(w, r, s.play)
	case strings.HasPrefix(path, mediaPrefix):
		player.Serve(w, r, s.media)
	default:
		w.Header().Set("X-Content-Type-Options", "nosniff")
		s.mux.ServeHTTP(w, r)
	}
}

// caller describes a viewer to the controller that checks them.
func (s *Server) caller(r *http.Request) protocol.Caller {
	return protocol.Caller{Address: s.Proxies.Client(r), Authorization: r.Header.Get("Authorization"), SignedPlay: s.SignedPlay, TicketLimit: s.TicketsPerClient}
}

// admission reads what a GET or a HEAD asks of a controller.
func (s *Server) admission(r *http.Request, title string, query url.Values) (protocol.Admit, error) {
	wait, err := player.Wait(query)
	return protocol.Admit{Caller: s.caller(r), Title: title, After: query.Get("after"), Wait: wait, Peek: r.Method == http.MethodHead}, err
}

// waiting returns the context of a call to a controller. One that may wait for long ends when the gateway stops.
func (s *Server) waiting(r *http.Request, request protocol.Admit) (context.Context, context.CancelFunc) {
	if request.Wait == 0 || s.stopping.Err() != nil {
		return context.WithCancel(r.Context())
	}
	ctx, cancel := context.WithCancelCause(r.Context())
	detach := context.AfterFunc(s.stopping, func() { cancel(problem.New(problem.Unavailable, "the gateway is stopping: ask again")) })
	return ctx, func() { detach(); cancel(nil) }
}

// redirect sends a viewer to a path on the same host, which may be a proxy's.
func redirect(w http.ResponseWriter, path, caching string) {
	w.Header().Set("Location", path)
	w.Header().Set("Cache-Control", caching)
	w.WriteHeader(http.StatusFound)
}

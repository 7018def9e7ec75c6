// Package httpapi is a controller's routes. Each declares who may call it and
// which controller answers; gate.go enforces both.
package httpapi

import (
	"context"
	"log/slog"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/adoption"
	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/liveness"
	"example.com/vodplane/controller/internal/orders"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/renditions"
	"example.com/vodplane/controller/internal/report"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/protocol"
)

// Config is the parts of a controller that its routes use.
type Config struct {
	Store      *state.Store
	Node       *consensus.Node
	Ledger     *admission.Ledger
	Playback   *playback.Service
	Reconciler *reconciler.Reconciler
	Detector   *liveness.Detector
	Orders     *orders.Server
	Agents     *agentclient.Client
	Adoption   *adoption.Service
	Renditions *renditions.Keeper
	Planning   *planning.Loop
	Reporter   *report.Reporter
	Admissions *activity.Admissions
	Moves      *activity.Moves
	Guard      *access.Guard
	Metrics    prometheus.Gatherer
	Logger     *slog.Logger
	// BeforeUpload may be nil.
	BeforeUpload func(size api.Bytes) error
}

// Server is an http.Handler.
type Server struct {
	Config
	mux    *http.ServeMux
	api    huma.API
	routes []Route
	// stopping ends the requests that wait for something, so that a shutdown need not.
	stopping context.Context
	stop     context.CancelFunc
}

// New returns a server with all its routes.
func New(c Config) *Server {
	s := &Server{Config: c, mux: http.NewServeMux()}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.api = newAPI(s.mux)
	s.addPlayRoutes()
	s.addTitleRoutes()
	s.addIngestRoutes()
	s.addSourceRoutes()
	s.addArchiveRoutes()
	s.addClusterRoutes()
	s.addPlanRoutes()
	s.addDemandRoutes()
	s.addTokenRoutes()
	s.addDashboardRoutes()
	s.addAgentRoutes()
	s.addGatewayRoutes()
	s.addPeerRoutes()
	s.handle(Route{"GET /metrics", access.Read, here}, promhttp.HandlerFor(c.Metrics, promhttp.HandlerOpts{}).ServeHTTP)
	s.handle(Route{"GET /healthz", access.Nothing, here}, endpoint.Alive())
	s.handle(Route{"GET /readyz", access.Nothing, here}, endpoint.Probe(c.Node.Ready))
	s.handle(Route{"GET /openapi.json", access.Nothing, here}, s.describe())
	return s
}

// Stop answers the requests that are waiting.
func (s *Server) Stop() {
	s.stop()
	s.Playback.Stop()
}

// Routes lists every route but /play, so that a test can try who may call each.
func (s *Server) Routes() []Route { return s.routes }

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Viewers skip the router: this is the one path that must be fast.
	if strings.HasPrefix(r.URL.Path, protocol.PlayPrefix) {
		player.Serve(w, r, s.redirect)
		return
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if handler, pattern := s.mux.Handler(r); pattern == "" {
		handler.ServeHTTP(&unrouted{ResponseWriter: w, request: r}, r)
		return
	}
	s.mux.ServeHTTP(w, r)
}

// untilStopped returns a context that also ends when the server stops.
func (s *Server) untilStopped(ctx context.Context) (context.Context, context.CancelFunc) {
	return endingWith(ctx, s.stopping)
}

func endingWith(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	detach := context.AfterFunc(other, cancel)
	return ctx, func() { detach(); cancel() }
}

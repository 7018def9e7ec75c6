package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/rpc"
)

// forwardedHeader marks a request that a controller has passed on, so that it is not passed on twice.
const forwardedHeader = "Vodplane-Forwarded-By"

// Route is a method and path, who may call it, and who answers.
type Route struct {
	Pattern string
	Need    access.Permission
	where   where
}

// where says which controller answers a route.
type where int

const (
	here        where = iota // the one that was asked
	leader                   // the leader
	confirmed                // the leader, confirmed by a quorum; or with ?stale=true the one that was asked
	leaderIfAny              // the leader, or without one the one that was asked
)

// handle adds a route that is not in the OpenAPI description.
func (s *Server) handle(route Route, handler http.HandlerFunc) {
	s.routes = append(s.routes, route)
	s.mux.HandleFunc(route.Pattern, func(w http.ResponseWriter, r *http.Request) {
		if s.gate(w, r, route) {
			handler(w, r)
		}
	})
}

// gate reports whether this controller should run the route's handler. If not, it has answered.
func (s *Server) gate(w http.ResponseWriter, r *http.Request, route Route) bool {
	forwarded, err := s.checkOrForward(w, r, route)
	if err != nil {
		problem.Write(w, err)
	}
	return err == nil && !forwarded
}

func (s *Server) checkOrForward(w http.ResponseWriter, r *http.Request, route Route) (forwarded bool, err error) {
	switch route.Need {
	case access.Nothing:
	case access.Play: // players live on other origins
		endpoint.AllowAnyOrigin(w.Header())
		endpoint.ExposeHeaders(w.Header())
	default:
		if err := s.Guard.CheckBrowser(r); err != nil {
			return false, err
		}
	}
	where := route.where
	if stale, _ := strconv.ParseBool(r.URL.Query().Get("stale")); stale && (where == confirmed || where == leaderIfAny) {
		where = here
	}
	if where != here {
		// The leader checks the token, because it alone is sure to know of a revocation.
		switch term, err := s.Node.AwaitLeader(r.Context()); {
		case err == nil && term.Self:
		case err == nil && r.Header.Get(forwardedHeader) == "":
			s.forward(w, r, term)
			return true, nil
		case where != leaderIfAny:
			return false, consensus.ErrNoLeader()
		}
	}
	if err := s.Guard.Check(r, route.Need); err != nil || where != confirmed {
		return false, err
	}
	return false, s.Node.Confirm(r.Context())
}

// forward passes a request to the leader, and gives up when its term ends: it may be frozen.
func (s *Server) forward(w http.ResponseWriter, r *http.Request, term *consensus.Term) {
	target, err := url.Parse(term.URL)
	if err != nil {
		problem.Write(w, err)
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	// The answer of a leader that hands over comes just after its term.
	defer context.AfterFunc(term.Context(), func() { time.AfterFunc(200*time.Millisecond, cancel) })()
	if strings.HasPrefix(r.URL.Path, "/internal/") { // a poll, which would outlast a shutdown
		defer context.AfterFunc(s.stopping, cancel)()
	}
	proxy := httputil.ReverseProxy{
		Transport: s.Node.Client.Transport,
		Rewrite: func(p *httputil.ProxyRequest) {
			p.SetURL(target)
			p.Out.Header.Set(forwardedHeader, s.Node.ID)
			p.Out.Header.Del("Origin") // checked here, against this controller's host
		},
		ModifyResponse: func(response *http.Response) error {
			if rpc.FromProxy(response) {
				return errors.New(response.Status)
			}
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) {
			problem.Write(w, problem.New(problem.NoLeader, "the leader, %s, did not answer: a change may or may not take effect, and is safe to repeat", term.Leader))
		},
	}
	w.Header().Del("X-Content-Type-Options") // the leader's answer has it too
	proxy.ServeHTTP(w, r.WithContext(ctx))
}

// maxMessage bounds a message from an agent, whose audit may list every title.
const maxMessage = 256 * units.MiB

// answer adds a route within the cluster, which takes and gives JSON.
func answer[In, Out any](s *Server, path string, need access.Permission, where where, handler func(*http.Request, In) (Out, error)) {
	s.handle(Route{"POST " + path, need, where}, func(w http.ResponseWriter, r *http.Request) {
		var out Out
		in, err := endpoint.ReadJSON[In](w, r, maxMessage)
		if err == nil {
			out, err = handler(r, in)
		}
		endpoint.WriteJSON(w, out, err)
	})
}

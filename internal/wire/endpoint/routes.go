package endpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// NewRegistry returns one daemon's own metrics, so that several can share a process.
func NewRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// Probe answers 200 while check returns nil, and otherwise 503 with its error.
func Probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			problem.Write(w, problem.New(problem.Unavailable, "not ready: %v", err))
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

// Alive answers 200.
func Alive() http.HandlerFunc { return Probe(func() error { return nil }) }

// AllowAnyOrigin lets any web page read the answer. It must be a wildcard,
// because a browser's origin is "null" after a redirect.
func AllowAnyOrigin(h http.Header) {
	h["Access-Control-Allow-Origin"] = []string{"*"}
}

// ExposeHeaders lets such a page read the headers that players need.
func ExposeHeaders(h http.Header) {
	h["Access-Control-Expose-Headers"] = []string{"Retry-After, Content-Range, Accept-Ranges, ETag"}
}

// Preflight answers OPTIONS for a route that any web page may use.
func Preflight(w http.ResponseWriter, methods string) {
	h := w.Header()
	AllowAnyOrigin(h)
	h.Set("Allow", methods)
	h.Set("Access-Control-Allow-Methods", methods)
	h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Range, If-Range, *")
	h.Set("Access-Control-Max-Age", "86400")
	w.WriteHeader(http.StatusNoContent)
}

// WriteJSON answers with a value, or with err if that is set.
func WriteJSON[T any](w http.ResponseWriter, value T, err error) {
	if err != nil {
		problem.Write(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the client has gone
}

// ReadJSON decodes a request's body, which may take 30 s and at most limit bytes.
func ReadJSON[T any](w http.ResponseWriter, r *http.Request, limit units.Bytes) (value T, err error) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(30 * time.Second))
	defer func() { _ = control.SetReadDeadline(time.Time{}) }()
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, int64(limit)))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return value, problem.New(problem.OverLimit, "the request's body is over the limit of %s", limit)
	}
	if err == nil {
		err = json.Unmarshal(data, &value)
	}
	if err != nil {
		return value, problem.New(problem.Invalid, "malformed JSON: %v", err)
	}
	return value, nil
}

package httpapi

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/rpc"
)

// maxBody bounds the JSON of a request to the API.
const maxBody = units.MiB

func newAPI(mux *http.ServeMux) huma.API {
	config := huma.DefaultConfig("vodplane", "1")
	config.Info.Description = "The control plane of a video-on-demand storage cluster."
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.Transformers = []huma.Transformer{withCode}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	return humago.New(mux, config)
}

// operation is a route of the public API.
type operation struct {
	Route
	id, summary string
	status      int // of success, if not the usual one
}

func op(pattern string, need access.Permission, where where, id, summary string) operation {
	return operation{Route: Route{pattern, need, where}, id: id, summary: summary}
}

func (o operation) creates() operation {
	o.status = http.StatusCreated
	return o
}

func (s *Server) describeOperation(o operation) huma.Operation {
	method, path, _ := strings.Cut(o.Pattern, " ")
	schema := s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[api.Error](), true, "")
	described := huma.Operation{
		Method: method, Path: path, OperationID: o.id, Summary: o.summary, DefaultStatus: o.status, MaxBodyBytes: int64(maxBody),
		Description: fmt.Sprintf("Where there are tokens, this needs the role %s.", o.Need),
		Security:    []map[string][]string{{"token": {}}, {}},
		Responses: map[string]*huma.Response{"default": {
			Description: "A problem", Content: map[string]*huma.MediaType{problem.MediaType: {Schema: schema}},
		}},
	}
	if o.where == confirmed {
		described.Parameters = append(described.Parameters, &huma.Param{
			Name: "stale", In: "query", Schema: &huma.Schema{Type: huma.TypeBoolean},
			Description: "Let the controller that is asked answer from what it has, even without a quorum",
		})
	}
	return described
}

// serve adds an operation that answers with a body.
func serve[In, Out any](s *Server, o operation, handler func(context.Context, *In) (Out, error)) {
	register(s, o, func(ctx context.Context, in *In) (*struct{ Body Out }, error) {
		out, err := handler(ctx, in)
		return &struct{ Body Out }{out}, err
	})
}

// perform adds an operation that answers 204.
func perform[In any](s *Server, o operation, handler func(context.Context, *In) error) {
	register(s, o, func(ctx context.Context, in *In) (*struct{}, error) { return nil, handler(ctx, in) })
}

// handleDescribed adds an operation that huma only describes, such as one whose body is too large for it to hold in memory.
func (s *Server) handleDescribed(o operation, handler http.HandlerFunc, complete func(*huma.Operation)) {
	s.handle(o.Route, handler)
	described := s.describeOperation(o)
	complete(&described)
	s.api.OpenAPI().AddOperation(&described)
}

// jsonContent describes a body of such an operation.
func jsonContent[T any](s *Server) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{"application/json": {Schema: s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}}
}

type httpRequestKey struct{}

// requestOf returns the HTTP request behind an operation's context.
func requestOf(ctx context.Context) *http.Request { return ctx.Value(httpRequestKey{}).(*http.Request) }

// atMostOnce makes the commit under ctx do nothing if the request is a repeat.
func atMostOnce(ctx context.Context, r *http.Request) context.Context {
	key := r.Header.Get(rpc.RequestHeader)
	if key == "" {
		return ctx
	}
	// The hash bounds the key's size, and keeps it from standing for another route's change.
	sum := sha256.Sum256([]byte(r.Method + " " + r.URL.Path + " " + key))
	return consensus.WithRequest(ctx, hex.EncodeToString(sum[:16]))
}

func register[In, Out any](s *Server, o operation, handler func(context.Context, *In) (*Out, error)) {
	s.routes = append(s.routes, o.Route)
	described := s.describeOperation(o)
	described.Middlewares = huma.Middlewares{func(c huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(c)
		if !s.gate(w, r, o.Route) {
			return
		}
		if strings.Contains(o.Pattern, "/titles/{id}") || strings.Contains(o.Pattern, "/ingests/{id}") {
			r.SetPathValue("id", s.Store.TitleID(r.PathValue("id")))
		}
		r.Header.Set("Content-Type", "application/json") // curl -d says otherwise
		next(huma.WithContext(c, atMostOnce(context.WithValue(c.Context(), httpRequestKey{}, r), r)))
	}}
	huma.Register(s.api, described, func(ctx context.Context, in *In) (*Out, error) {
		out, err := handler(ctx, in)
		if err == nil {
			return out, nil
		}
		refusal := problem.From(err)
		if refusal.Code == problem.Internal {
			s.Logger.Error("a request failed", "route", o.Pattern, "error", err)
		}
		return nil, (*humaProblem)(refusal)
	})
}

// describe returns the handler of /openapi.json.
func (s *Server) describe() http.HandlerFunc {
	document := sync.OnceValues(func() (json.RawMessage, error) { return json.Marshal(s.api.OpenAPI()) })
	return func(w http.ResponseWriter, _ *http.Request) {
		data, err := document()
		endpoint.WriteJSON(w, data, err)
	}
}

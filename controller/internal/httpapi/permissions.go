package httpapi

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/internal/wire/endpoint"
)

// Permissions is what a caller may do besides reading, so that a page offers nothing that would be refused.
type Permissions struct {
	Change bool `json:"change" doc:"The caller may use the routes that need the role admin"`
	Play   bool `json:"play" doc:"The caller may start streams"`
}

func (s *Server) addPermissionsRoute() {
	s.handleDescribed(op("GET /v1/permissions", access.Read, here, "get-permissions", "Say what the caller may do besides reading"),
		func(w http.ResponseWriter, r *http.Request) {
			endpoint.WriteJSON(w, Permissions{Change: s.Guard.Check(r, access.Admin) == nil, Play: s.Guard.Check(r, access.Play) == nil}, nil)
		},
		func(o *huma.Operation) {
			o.Responses["200"] = &huma.Response{Description: "OK", Content: jsonContent[Permissions](s)}
		})
}

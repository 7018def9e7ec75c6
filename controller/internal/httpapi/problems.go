package httpapi

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/internal/wire/problem"
)

// humaProblem is a problem with the methods by which huma answers with it.
type humaProblem problem.Error

func (p *humaProblem) Error() string           { return p.Detail }
func (p *humaProblem) GetStatus() int          { return p.Status }
func (p *humaProblem) GetHeaders() http.Header { return problem.Headers((*problem.Error)(p)) }
func (*humaProblem) ContentType(string) string { return problem.MediaType }

// withCode turns huma's own refusals, of malformed or invalid input, into our problem documents.
func withCode(_ huma.Context, _ string, body any) (any, error) {
	model, ok := body.(*huma.ErrorModel)
	if !ok {
		return body, nil
	}
	var causes []string
	for _, e := range model.Errors {
		causes = append(causes, strings.TrimPrefix(strings.TrimPrefix(e.Location, "body.")+": "+e.Message, ": "))
	}
	detail := model.Detail
	switch {
	case model.Status == http.StatusRequestEntityTooLarge:
		detail = fmt.Sprintf("the request's body is over the limit of %d bytes", int64(maxBody))
	case model.Status == http.StatusBadRequest && len(causes) > 0:
		detail = "malformed JSON: " + strings.Join(causes, "; ")
	case len(causes) > 0:
		detail = strings.Join(causes, "; ")
	}
	return (*humaProblem)(problem.FromStatus(model.Status, detail)), nil
}

// unrouted turns the router's own 404 and 405 into problem documents.
type unrouted struct {
	http.ResponseWriter
	request *http.Request
}

func (u *unrouted) WriteHeader(status int) {
	problem.Write(u.ResponseWriter, problem.FromStatus(status, "there is no route "+u.request.Method+" "+u.request.URL.EscapedPath()+": see /openapi.json"))
}

func (*unrouted) Write(p []byte) (int, error) { return len(p), nil }

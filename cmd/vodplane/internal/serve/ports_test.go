package serve

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
)

// echo answers with its name, and what it was sent.
func echo(name string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s %s [%s]", name, r.URL.Path, r.Header.Get("Authorization"))
	})
}

func TestEachPortPassesOnOnlyWhatItsCallerMayHave(t *testing.T) {
	operator := false
	p := &ports{adminToken: "vp_ADMIN", isOperator: func(*http.Request) bool { return operator }, started: make(chan struct{})}
	close(p.started)
	admin, public := p.admin(echo("c1")), p.public(echo("g1"))
	p.inner("d1")(echo("d1"))
	for _, c := range []struct {
		port             http.Handler
		operator         bool
		path, sent, want string
	}{
		{admin, true, "/v1/titles", "", "c1 /v1/titles [Bearer vp_ADMIN]"},
		{admin, false, "/v1/titles", "", "c1 /v1/titles []"},
		{admin, true, "/v1/titles", "Bearer vp_READER", "c1 /v1/titles [Bearer vp_READER]"},
		{admin, false, "/metrics/d1", "", "d1 /metrics []"},
		{admin, false, "/metrics/g1", "", "g1 /metrics []"},
		{public, true, "/play/film", "", "g1 /play/film []"},
		{public, true, "/play/film", "Bearer vp_ADMIN", "g1 /play/film []"},
		{public, false, "/static/film.mp4", "Bearer eyJvp_", "g1 /static/film.mp4 [Bearer eyJvp_]"},
		{public, true, "/metrics", "", "g1 /metrics []"},
		{public, false, "/metrics", "", "404"},
	} {
		operator = c.operator
		r, w := httptest.NewRequest(http.MethodGet, c.path, nil), httptest.NewRecorder()
		r.Header.Set("Authorization", c.sent)
		c.port.ServeHTTP(w, r)
		got := w.Body.String()
		if w.Code != http.StatusOK {
			got = fmt.Sprint(w.Code)
		}
		if got != c.want {
			t.Errorf("%s with %q, as the operator %t: got %q, want %q", c.path, c.sent, c.operator, got, c.want)
		}
	}
}

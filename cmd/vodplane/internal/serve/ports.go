package serve

import (
	"net/http"
	"strings"
	"sync"

	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/problem"
)

const metricsPath = "/metrics"

// ports is how a server's ports differ from those of separate daemons. Each method wraps a part's handler.
type ports struct {
	adminToken string
	isOperator func(*http.Request) bool
	// started is closed once the start has ended. The viewers who come during a restart wait for it, and are not refused.
	started chan struct{}

	parts sync.Map // handlers by id
}

// admin lets the operator in without a token. It also has the other parts'
// metrics at /metrics/ID, since their own ports change at each start.
func (p *ports) admin(controller http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id, ok := strings.CutPrefix(r.URL.Path, metricsPath+"/"); ok {
			if part, ok := p.parts.Load(id); ok {
				r.URL.Path, r.URL.RawPath = metricsPath, ""
				part.(http.Handler).ServeHTTP(w, r)
				return
			}
		}
		if r.Header.Get("Authorization") == "" && p.isOperator(r) {
			r.Header.Set("Authorization", "Bearer "+p.adminToken)
		}
		controller.ServeHTTP(w, r)
	})
}

// public offers only what viewers may do. No token of the cluster counts here,
// so one that has leaked is of no use from outside. A platform's own tokens pass.
func (p *ports) public(gateway http.Handler) http.Handler {
	p.parts.Store(inprocess.GatewayID, gateway)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/readyz" {
			<-p.started
		}
		if _, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.HasPrefix(token, secrets.TokenPrefix) {
			r.Header.Del("Authorization")
		}
		if r.URL.Path == metricsPath && !p.isOperator(r) {
			problem.Write(w, problem.New(problem.NotFound, "the metrics are at the address of --admin-listen"))
			return
		}
		gateway.ServeHTTP(w, r)
	})
}

// inner changes nothing: an agent serves only the bearers of tickets.
func (p *ports) inner(id string) func(http.Handler) http.Handler {
	return func(agent http.Handler) http.Handler {
		p.parts.Store(id, agent)
		return agent
	}
}

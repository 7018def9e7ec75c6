// Package dispatch turns a viewer's request into a signed URL. It asks the
// leader, whose ledger has every unused ticket, and decides by itself when no
// leader answers in time.
package dispatch

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/mover"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
)

// Config is what a Dispatcher works with.
type Config struct {
	Store  *state.Store
	Ledger *admission.Ledger
	Node   *consensus.Node
	Mover  *mover.Mover
	// CopyOnDemand returns how long a viewer who found every copy busy should wait for a new one, or zero.
	CopyOnDemand func(*state.Title) time.Duration
	// History hears each decision that is made here.
	History *activity.Admissions
	// Agents calls agents.
	Agents  *http.Client
	Metrics prometheus.Registerer
	// DataDir keeps the ended streams.
	DataDir string
	Logger  *slog.Logger
}

// Dispatcher is safe for concurrent use.
type Dispatcher struct {
	Config
	results     [admission.Unknown]prometheus.Counter
	unled       prometheus.Counter
	restUntil   atomic.Int64 // Unix nanoseconds
	forwarded   batcher[Request, Answer]
	successors  successors
	ended       *ticket.Ended
	unsaved     rate.Sometimes
	undelivered undelivered
}

// New returns a dispatcher, and registers its metrics.
func New(c Config) *Dispatcher {
	ended, err := ticket.OpenEnded(c.DataDir, maxEnded)
	if err != nil {
		c.Logger.Warn("cannot read which streams were ended", "error", err)
	}
	d := &Dispatcher{Config: c, ended: ended, unsaved: rate.Sometimes{Interval: time.Minute}}
	d.forwarded.send = d.forward
	results := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_admissions_total", Help: "Viewers who asked this controller, by the answer that they got.",
	}, []string{"result"})
	for result := range admission.Unknown {
		d.results[result] = results.WithLabelValues(result.String())
	}
	d.unled = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "vodplane_admissions_without_leader_total", Help: "Decisions made from this controller's own ledger because no leader answered.",
	})
	c.Metrics.MustRegister(results, d.unled)
	return d
}

// Request is a viewer who asks for a title.
type Request struct {
	admission.Request
	// Bounced is the ticket that an agent has turned away, if one has.
	Bounced *ticket.Ticket `json:"bounced,omitempty"`
	// Rejoining is the ticket in the cookie of a viewer whose source no longer serves the title.
	Rejoining *ticket.Ticket `json:"rejoining,omitempty"`
}

// stream returns the ticket that the viewer has been watching by, or nil for a new viewer.
func (r Request) stream() *ticket.Ticket { return cmp.Or(r.Bounced, r.Rejoining) }

// Answer is a decision, in a form that passes between controllers.
type Answer struct {
	Result admission.Result `json:"result"`
	// RetryAfter is set for a title that is staging.
	RetryAfter time.Duration `json:"retry_after,omitempty"`
	// Gone is set, with the result Unknown, for a stream that cannot go on.
	Gone Gone `json:"gone,omitempty"`
	Grant
}

// Grant is a viewer's way to a source.
type Grant struct {
	Stream ticket.StreamID `json:"stream"`
	Source string          `json:"source"`
	// Agent is the source's URL, and Entry the file that a player opens.
	Agent  string `json:"agent"`
	Entry  string `json:"entry"`
	Ticket string `json:"ticket"`
}

// Admit returns a viewer's grant, or the problem that refuses it. A viewer who
// can wait is kept for up to that long while the title is staging or saturated.
func (d *Dispatcher) Admit(ctx context.Context, r Request, wait time.Duration) (Grant, error) {
	counted := !r.Peek && r.Bounced == nil
	answer := d.ask(ctx, r)
	if wait > 0 {
		ctx, cancel := context.WithTimeout(ctx, wait)
		defer cancel()
		r.Again = true
		for (answer.Result == admission.Staging || answer.Result == admission.Saturated) && clock.Sleep(ctx, 200*time.Millisecond) {
			answer = d.ask(context.WithoutCancel(ctx), r)
		}
	}
	if answer.Gone != "" {
		return Grant{}, answer.Gone.problem(r.Title)
	}
	if counted && answer.Result != admission.Unknown {
		d.results[answer.Result].Inc()
	}
	switch answer.Result {
	case admission.Admitted:
		return answer.Grant, nil
	case admission.Saturated:
		return Grant{}, problem.Later(2*time.Second, problem.Saturated, "every copy of %q is busy", r.Title)
	case admission.Staging:
		return Grant{}, problem.Later(answer.RetryAfter, problem.Staging, "%q is on its way to a disk that can serve it", r.Title)
	case admission.TooMany:
		return Grant{}, problem.Later(admission.ReservedFor, problem.TooMany, "this address is at the limit of unused tickets that --tickets-per-client sets")
	case admission.Unknown:
		return Grant{}, state.UnknownTitle(r.Title)
	}
	return Grant{}, problem.Later(5*time.Second, problem.Unavailable, "no copy of %q can be reached", r.Title)
}

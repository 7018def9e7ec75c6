// Package dispatch turns a viewer's request into a signed URL. It asks the
// leader, whose ledger has every unused ticket, and decides by itself when no
// leader answers in time.
package dispatch

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/mover"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/problem"
	"example.com/vodplane/internal/rpc"
	"example.com/vodplane/internal/ticket"
)

// The routes on which a follower asks the leader. Each takes a POST.
const (
	DecidePath = "/internal/v1/peer/admit" // gives a Request to Dispatcher.Decide
	EndPath    = "/internal/v1/peer/end"   // gives a stream's id to Dispatcher.EndHere
)

const (
	// leaderTime is how long a viewer waits for the leader.
	leaderTime = 250 * time.Millisecond
	// leaderRest is how long a leader that did not answer is left alone.
	leaderRest = time.Second
	// electionTime is how long a viewer of an unknown title waits for a new leader.
	electionTime = 5 * time.Second
	// reportTime is allowed for the messages that start a recall and record its end.
	reportTime = 250 * time.Millisecond
	// pauseTime is what a ticket allows for pauses and clock skew, beyond twice the running time.
	pauseTime = 24 * time.Hour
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
}

// Dispatcher is safe for concurrent use.
type Dispatcher struct {
	Config
	results    [admission.Unknown]prometheus.Counter
	unled      prometheus.Counter
	restUntil  atomic.Int64 // Unix nanoseconds
	successors successors
}

// New returns a dispatcher, and registers its metrics.
func New(c Config) *Dispatcher {
	d := &Dispatcher{Config: c}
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
}

// Answer is a decision, in a form that passes between controllers.
type Answer struct {
	Result admission.Result `json:"result"`
	// RetryAfter is set for a title that is staging.
	RetryAfter time.Duration `json:"retry_after,omitempty"`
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

func (d *Dispatcher) ask(ctx context.Context, r Request) Answer {
	for giveUp := time.Now().Add(electionTime); !d.Node.Leading(); {
		answer, err := askLeader[Answer](ctx, d, DecidePath, r, leaderTime)
		if err == nil {
			return d.review(ctx, r, answer)
		}
		// A title that was added just before the leader fell is known here only after the election.
		if d.Store.Title(r.Title) != nil || d.Node.Term().Stranded() || time.Now().After(giveUp) || !clock.Sleep(ctx, 50*time.Millisecond) {
			d.unled.Inc()
			break
		}
	}
	return d.Decide(ctx, r)
}

// review admits a viewer whom the leader has refused because it alone cannot hear the holders.
func (d *Dispatcher) review(ctx context.Context, r Request, answer Answer) Answer {
	if r.Again = true; answer.Result == admission.Unavailable {
		if own := d.Decide(ctx, r); own.Result == admission.Admitted {
			return own
		}
	}
	return answer
}

// askLeader fails at once if there is no other leader, or it has just failed to answer.
func askLeader[Out, In any](ctx context.Context, d *Dispatcher, path string, in In, limit time.Duration) (out Out, err error) {
	term := d.Node.Term()
	if !term.Remote() || time.Now().UnixNano() < d.restUntil.Load() {
		return out, consensus.ErrNoLeader()
	}
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	out, err = rpc.Do[Out](limited, d.Node.Peer(term.URL), rpc.Call{Method: http.MethodPost, Path: path, Once: true}, in)
	if limited.Err() != nil && ctx.Err() == nil {
		d.restUntil.Store(time.Now().Add(leaderRest).UnixNano())
	}
	return out, err
}

// Decide answers from this controller's own ledger.
func (d *Dispatcher) Decide(ctx context.Context, r Request) Answer {
	now := time.Now()
	if r.Bounced != nil {
		if grant, ok := d.successor(r.Bounced, now); ok {
			return Answer{Grant: grant}
		}
		d.Ledger.Release(r.Bounced.Stream)
		if !r.Again { // one who has waited since may find the title back on that very source
			r.Again, r.Avoid = true, r.Bounced.Source
		}
	}
	decision := d.Ledger.Admit(r.Request, now)
	if !r.Peek && !r.Again {
		d.History.Note(r.Title, decision.Result, now)
	}
	switch decision.Result {
	case admission.Admitted:
		return d.grant(r, decision, now)
	case admission.Staging:
		wait := (decision.Wait + reportTime).Truncate(time.Second) + time.Second // as Retry-After has it
		if !r.Peek {
			d.Mover.Await(r.Title, now.Add(wait))
		}
		return Answer{Result: admission.Staging, RetryAfter: wait}
	case admission.Saturated:
		if r.Peek {
			break
		}
		if wait := d.CopyOnDemand(decision.Title); wait > 0 {
			return Answer{Result: admission.Staging, RetryAfter: wait}
		}
	case admission.Unknown:
		// Only a leader can be sure that there is no such title.
		if d.Node.Confirm(ctx) != nil {
			return Answer{Result: admission.Unavailable}
		}
	}
	return Answer{Result: decision.Result}
}

func (d *Dispatcher) grant(r Request, decision admission.Decision, now time.Time) Answer {
	title, source := decision.Title, decision.Source
	t := ticket.Ticket{
		Purpose: ticket.Play, Title: title.ID, Source: source.ID, Content: ticket.ContentOf(title.Digest),
		Stream: decision.Stream, Expires: now.Add(2*title.Duration + pauseTime),
		BitRate: title.BitRate, Memory: decision.Need.Memory, CPU: decision.Need.CPU,
	}
	if r.Bounced != nil {
		t.Bounces, t.Expires = r.Bounced.Bounces+1, r.Bounced.Expires
	}
	grant := Grant{t.Stream, source.ID, source.URL, title.Entry, d.Store.Live().Keyring.Sign(&t, decision.Key)}
	if r.Bounced != nil && !r.Peek {
		d.successors.put(r.Bounced.Stream, grant, now)
	}
	if !r.Peek && title.Held(now) {
		d.Mover.Returned(title.ID)
	}
	if decision.Reclaim {
		d.Mover.Reclaim(title.ID, source.ID)
	}
	return Answer{Grant: grant}
}

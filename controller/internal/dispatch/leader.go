package dispatch

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/rpc"
)

// The routes on which a follower asks the leader. Each takes a POST.
const (
	DecidePath = "/internal/v1/peer/admit" // gives a list of Request to Dispatcher.Decide
	EndPath    = "/internal/v1/peer/end"   // gives a stream's id to Dispatcher.EndHere
)

const (
	// leaderTime is how long a viewer waits for the leader.
	leaderTime = 250 * time.Millisecond
	// leaderRest is how long a leader that did not answer is left alone.
	leaderRest = time.Second
	// electionTime is how long a viewer of an unknown title waits for a new leader.
	electionTime = 5 * time.Second
)

// ask has the leader decide, or this controller if none answers.
func (d *Dispatcher) ask(ctx context.Context, r Request) Answer {
	if !d.Node.Leading() {
		if answer, ok := d.askAnother(ctx, r); ok {
			return answer
		}
	}
	answer := [...]Answer{d.decide(r)}
	d.confirmUnknown(ctx, answer[:])
	return answer[0]
}

// askAnother reports false if this controller must decide after all.
func (d *Dispatcher) askAnother(ctx context.Context, r Request) (Answer, bool) {
	for giveUp := time.Now().Add(electionTime); !d.Node.Leading(); {
		answer, err := d.forwarded.call(r)
		if err == nil {
			return d.checkAnswer(r, d.review(r, answer)), true
		}
		// A title that was added just before the leader fell is known here only after the election.
		if d.Store.Title(r.Title) != nil || d.Node.Term().Stranded() || time.Now().After(giveUp) || !clock.Sleep(ctx, 50*time.Millisecond) {
			d.unled.Inc()
			break
		}
	}
	return Answer{}, false
}

// forward asks the leader about viewers, of whom the first has waited since a time.
func (d *Dispatcher) forward(viewers []Request, since time.Time) ([]Answer, error) {
	return askLeader[[]Answer](context.Background(), d, DecidePath, viewers, leaderTime-time.Since(since))
}

// review admits a viewer whom the leader has refused because it alone cannot hear the holders.
func (d *Dispatcher) review(r Request, answer Answer) Answer {
	if r.Again = true; answer.Result == admission.Unavailable {
		if own := d.decide(r); own.Result == admission.Admitted {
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

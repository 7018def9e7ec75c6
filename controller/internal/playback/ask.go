package playback

import (
	"context"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/rpc"
)

// The routes on which a follower asks the leader. Each takes a POST.
const (
	DecidePath = "/internal/v1/peer/admit" // gives a list of Message to Service.Decide
	EndPath    = "/internal/v1/peer/end"   // gives a stream's id to Service.EndHere
)

const (
	// leaderTime is how long a viewer waits for the leader.
	leaderTime = 250 * time.Millisecond
	// leaderRest is how long a leader that did not answer is left alone.
	leaderRest = time.Second
	// electionTime is how long a viewer of an unknown title waits for a new leader.
	electionTime = 5 * time.Second
)

// The functions that take a request are generic, so that it need not be allocated.

// keepWaiting asks again, for up to wait, while the answer is that the title is staging or saturated.
func keepWaiting[R request](ctx context.Context, s *Service, r R, answer *Answer, wait time.Duration) {
	if wait <= 0 {
		return
	}
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()
	for (answer.Result == admission.Staging || answer.Result == admission.Saturated) && clock.Sleep(waiting, recall.PollInterval) {
		*answer = ask(context.WithoutCancel(ctx), s, r, repeated)
	}
}

// ask returns a decision that is not Deferred. Every lease soon ends, so the wait does too.
func ask[R request](ctx context.Context, s *Service, r R, a attempt) (answer Answer) {
	for ; ; time.Sleep(deferPause) {
		decided := false
		if !s.Node.Leading() {
			answer, decided = askAnother(ctx, s, r, a)
		}
		if !decided {
			if answer = r.decide(s, a); answer.deniesTitle() && s.Node.Confirm(ctx) != nil {
				answer.Result = admission.Unavailable
			}
		}
		if answer.Result != admission.Deferred {
			return answer
		}
	}
}

// askAnother has the leader decide. It reports false if this controller must decide after all.
func askAnother[R request](ctx context.Context, s *Service, r R, a attempt) (Answer, bool) {
	message := r.message(a)
	for giveUp := time.Now().Add(electionTime); !s.Node.Leading(); {
		answer, err := s.forwarded.call(message)
		if err == nil && answer.Result == admission.Unavailable { // the leader alone may not hear the holders
			if own := r.decide(s, repeated); own.Result == admission.Admitted {
				answer = own
			}
		}
		if err == nil {
			return r.accept(s, answer), true
		}
		// A title that was added just before the leader fell is known here only after the election.
		if s.Store.Title(message.Title) != nil || s.Node.Term().Stranded() || time.Now().After(giveUp) || !clock.Sleep(ctx, 50*time.Millisecond) {
			s.metrics.withoutLeader.Inc()
			break
		}
	}
	return Answer{}, false
}

// forward asks the leader about viewers, of whom the first has waited since a time.
func (s *Service) forward(viewers []Message, since time.Time) ([]Answer, error) {
	return askLeader[[]Answer](context.Background(), s, DecidePath, viewers, leaderTime-time.Since(since))
}

// Decide answers each of a follower's viewers from this controller's own ledger.
func (s *Service) Decide(ctx context.Context, viewers []Message) []Answer {
	answers, leads := make([]Answer, len(viewers)), sync.OnceValue(func() bool { return s.Node.Confirm(ctx) == nil })
	for i, viewer := range viewers {
		if answers[i] = viewer.request().decide(s, viewer.Again); answers[i].deniesTitle() && !leads() {
			answers[i].Result = admission.Unavailable
		}
	}
	return answers
}

// askLeader fails at once if there is no other leader, or it has just failed to answer.
func askLeader[Out, In any](ctx context.Context, s *Service, path string, in In, limit time.Duration) (out Out, err error) {
	term := s.Node.Term()
	if !term.Remote() || time.Now().UnixNano() < s.restUntil.Load() {
		return out, consensus.ErrNoLeader()
	}
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	out, err = rpc.Do[Out](limited, s.Node.Peer(term.URL), rpc.Call{Method: http.MethodPost, Path: path, Once: true}, in)
	if limited.Err() != nil && ctx.Err() == nil {
		s.restUntil.Store(time.Now().Add(leaderRest).UnixNano())
	}
	return out, err
}

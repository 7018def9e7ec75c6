package playback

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
	DecidePath = "/internal/v1/peer/admit" // gives a list of Request to Service.Decide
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

// ask returns a decision that is not Deferred. Every lease soon ends, so the wait does too.
func (s *Service) ask(ctx context.Context, r Request) Answer {
	for {
		if answer := s.askOnce(ctx, r); answer.Result != admission.Deferred {
			return answer
		}
		time.Sleep(deferPause)
	}
}

// askOnce decides on a lease, or has the leader decide, or this controller if none answers.
func (s *Service) askOnce(ctx context.Context, r Request) Answer {
	if !s.Node.Leading() {
		if answer, ok := s.admitLeased(&r); ok {
			return answer
		}
		if answer, ok := s.askAnother(ctx, r); ok {
			return answer
		}
	}
	answer := [...]Answer{s.decide(r)}
	s.confirmUnknown(ctx, answer[:])
	return answer[0]
}

// askAnother reports false if this controller must decide after all.
func (s *Service) askAnother(ctx context.Context, r Request) (Answer, bool) {
	for giveUp := time.Now().Add(electionTime); !s.Node.Leading(); {
		answer, err := s.forwarded.call(r)
		if err == nil {
			return s.checkAnswer(r, s.review(r, answer)), true
		}
		// A title that was added just before the leader fell is known here only after the election.
		if s.Store.Title(r.Title) != nil || s.Node.Term().Stranded() || time.Now().After(giveUp) || !clock.Sleep(ctx, 50*time.Millisecond) {
			s.withoutLeader.Inc()
			break
		}
	}
	return Answer{}, false
}

// forward asks the leader about viewers, of whom the first has waited since a time.
func (s *Service) forward(viewers []Request, since time.Time) ([]Answer, error) {
	return askLeader[[]Answer](context.Background(), s, DecidePath, viewers, leaderTime-time.Since(since))
}

// review admits a viewer whom the leader has refused because it alone cannot hear the holders.
func (s *Service) review(r Request, answer Answer) Answer {
	if r.Again = true; answer.Result == admission.Unavailable {
		if own := s.decide(r); own.Result == admission.Admitted {
			return own
		}
	}
	return answer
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

package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"time"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
)

const (
	// rerouteTime is enough to get past two frozen controllers.
	rerouteTime = 4 * time.Second
	// The pause between two searches for a holder grows from the first to the longest.
	firstPause, longestPause = 50 * time.Millisecond, 400 * time.Millisecond
)

var (
	// errTurnedAway is the answer of an agent that works, but is full or lacks the title.
	errTurnedAway = errors.New("the source is full, or no longer has the title")
	errNoAgent    = errors.New("the cluster has no such source")
)

// holder is a source, and the ticket that is good there.
type holder struct{ source, ticket string }

// route finds the holders of one version of a title.
type route interface {
	// holder returns the one to ask now, or an error if the viewer may not go on.
	holder() (holder, error)
	// reroute has a controller choose another.
	reroute(ctx context.Context, from holder, avoid []string) error
}

// asker asks one agent. An error that is a *problem.Error is the viewer's final answer.
type asker func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error)

// fetch reads for one request, from as many holders as it takes.
type fetch struct {
	*Relay
	ctx   context.Context
	title string
	route route
	// hurried is set if nothing is lost by giving up, so that it waits for no holder.
	hurried bool

	from holder
	body *upstream.Response
	// begun is set once the viewer has part of an answer, and fruitful once body has given bytes.
	begun, fruitful bool
	search
}

// search is the state of looking for a holder. Bytes from any holder end it.
type search struct {
	giveUp time.Time
	avoid  []string
	// lost is set if an agent has failed, and did not just turn the viewer away.
	lost bool
	// refusals counts the times that the controllers had no holder, and paused is set just after one.
	refusals int
	paused   bool
}

// open gets an answer from some holder.
func (f *fetch) open(ask asker) (err error) {
	for {
		if f.from, err = f.route.holder(); err != nil {
			return err
		}
		err = errNoAgent
		if agent := f.Agents.Agent(f.from.source); agent != nil {
			f.body, err = ask(f.ctx, agent, f.from.ticket)
		}
		if _, final := errors.AsType[*problem.Error](err); err == nil || final {
			f.fruitful = false
			return err
		}
		if err := f.failOver(err); err != nil {
			return err
		}
	}
}

// failOver returns nil once the route is worth trying again. That may be at the
// same holder, which is how a stream outlasts a restart with no controller's help.
func (f *fetch) failOver(cause error) error {
	if f.ctx.Err() != nil {
		return context.Cause(f.ctx)
	}
	if f.giveUp.IsZero() {
		f.giveUp = time.Now().Add(f.ResumeWait)
	}
	turnedAway := errors.Is(cause, errTurnedAway)
	// A source that turns an old ticket away may take a new one, if there is no other.
	if !turnedAway || !f.paused {
		f.avoid = append(f.avoid, f.from.source)
	}
	f.lost, f.paused = f.lost || !turnedAway, false
	refusal := f.reroute()
	switch {
	case refusal == nil && time.Since(f.giveUp) < rerouteTime:
		f.metrics.failovers.Inc()
		f.Logger.Debug("going on at another holder", "title", f.title, "source", f.from.source, "error", cause)
		return nil
	case refusal == nil:
		refusal = errors.New("every holder failed in turn")
	case f.ctx.Err() != nil:
		return context.Cause(f.ctx)
	case problem.From(refusal).Status < http.StatusInternalServerError && !problem.Is(refusal, problem.TooMany), f.hurried:
		return refusal
	case problem.Is(refusal, problem.Saturated) && !f.lost && !f.begun && f.refusals > 0:
		return refusal // as in direct play
	}
	pause := min(firstPause<<min(f.refusals, 8), longestPause)
	if time.Until(f.giveUp) < 0 {
		f.gaveUp(f.title, fmt.Errorf("source %s failed to send %q (%w), and no other took over: %s", f.from.source, f.title, cause, problem.From(refusal).Detail))
		if problem.Is(refusal, problem.Staging) {
			return refusal
		}
		return problem.Later(5*time.Second, problem.Unavailable, "no copy of %q can be reached", f.title)
	}
	f.refusals, f.paused, f.avoid = f.refusals+1, true, nil
	clock.Sleep(f.ctx, pause/2+rand.N(pause/2))
	return nil
}

func (f *fetch) reroute() error {
	if now, err := f.route.holder(); err != nil || now != f.from {
		return err // another request of the same viewer was first
	}
	if f.refusals > 0 && f.Controllers.Answering() == 0 {
		return controllers.ErrUnreachable // waiting for frozen ones would keep it from an agent that is back
	}
	ctx, cancel := context.WithTimeout(f.ctx, rerouteTime)
	defer cancel()
	return f.route.reroute(ctx, f.from, f.avoid)
}

// resumer returns the asker for a range of a file.
type resumer func(player.Range) asker

// part reads a range of a file. If its fetch has an answer open, that must start where the range does.
type part struct {
	*fetch
	unread player.Range
	resume resumer
}

// Read fails only once no holder is left to try.
func (p *part) Read(b []byte) (int, error) {
	for p.unread.Start < p.unread.End {
		if p.body == nil {
			if err := p.open(p.resume(p.unread)); err != nil {
				return 0, err
			}
		}
		if _, err := p.route.holder(); err != nil {
			return 0, err
		}
		p.begun = true
		n, err := p.body.Read(b[:min(int64(len(b)), p.unread.End-p.unread.Start)])
		if p.unread.Start += int64(n); n > 0 {
			p.fruitful, p.search = true, search{}
		}
		if n > 0 || err == nil {
			return n, nil // an error comes again at the next read
		}
		// An agent hangs up on a viewer who has paused for long, and takes the same ticket again.
		if p.close(); !p.fruitful || errors.Is(err, upstream.ErrFrozen) || errors.Is(err, upstream.ErrSilent) {
			if err := p.failOver(err); err != nil {
				return 0, err
			}
		}
	}
	return 0, io.EOF
}

func (p *part) Close() error {
	p.close()
	return nil
}

func (f *fetch) close() {
	if f.body != nil {
		f.body.Close()
		f.body = nil
	}
}

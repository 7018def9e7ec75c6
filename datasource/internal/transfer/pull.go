package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// progressTimeout is how long a copy's origins may give it nothing. One that has
	// bytes to lose waits longer, but still says why within a minute.
	progressTimeout, resumedProgressTimeout = 15 * time.Second, 40 * time.Second
	// minAttemptTimeout is how long an origin may be silent however many share the progressTimeout.
	minAttemptTimeout = 4 * time.Second
	// maxPause is the longest rest between two rounds of the origins.
	maxPause = 2 * time.Second
)

var (
	// ErrNoOrigin ends a copy that has MakeWay set, and whose order has long named no origin.
	ErrNoOrigin = errors.New("no source offers the title")
	// errSuperseded ends an attempt whose order has changed under it.
	errSuperseded = errors.New("the order has changed")
)

// StallError ends a copy whose origins gave it nothing in time. That is no fault of the destination.
type StallError struct {
	// Cause names each origin with its last error.
	Cause string
	// Unreachable lists the origins that did not answer at all.
	Unreachable []string
}

func (e *StallError) Error() string { return e.Cause }

// Failure returns the outcome of a copy that ended with an error. Only a local one
// counts against the destination, which the cluster then lets rest.
func Failure(err error) protocol.Outcome {
	outcome := protocol.Outcome{Result: protocol.Failed}
	if stall, ok := errors.AsType[*StallError](err); ok {
		outcome.Stalled, outcome.Unreachable = stall.Cause, stall.Unreachable
	} else if local.Is(err) {
		outcome.Error = fmt.Sprintf("%.500s", err)
	}
	return outcome
}

// Job is the destination's side of a copy. An error that package local has marked ends the copy at once.
type Job struct {
	Task   *tasks.Task
	Logger *slog.Logger
	// Expect is given the title's files once, before any content.
	Expect func(manifest.Manifest) error
	// Offset returns how much of the content the destination has.
	Offset func() units.Bytes
	// Until, if set, returns the index of the next file after Offset that the destination has too. Receive then opens each gap by itself.
	Until func() int
	// Files returns the title's files with the digests of what was received. It is needed only for adopted titles.
	Files func() manifest.Manifest
	// Receive takes the rest of the content from what open returns, and need not close it.
	// Only the time that it spends in open and in reading counts against the origin.
	// Wrong bytes give download.ErrMismatch.
	Receive func(ctx context.Context, order protocol.Order, open func() (io.Reader, error)) error
	// FromSelf, if set, stands in for a request to the origin that is called Self.
	Self     string
	FromSelf func(context.Context, protocol.Order) error
	// MakeWay ends a copy that has no origins with ErrNoOrigin. Otherwise it waits for some.
	MakeWay bool
}

// pull is a copy under way.
type pull struct {
	Job
	client    *Client
	expecting bool
	// idle is how long the origins have given nothing, and failures what each has done meanwhile.
	idle     time.Duration
	failures map[string]failure
	// mismatches counts the times that each origin has sent wrong bytes.
	mismatches map[string]int
}

type failure struct {
	err         error
	unreachable bool
}

// Pull fetches a title from each of its order's origins in turn, going on from
// where the last one stopped, and returns the origin that sent the end. It gives a
// *StallError once every origin has been tried and none has delivered in time.
func (c *Client) Pull(ctx context.Context, to Job) (origin string, err error) {
	p := &pull{Job: to, client: c, failures: map[string]failure{}, mismatches: map[string]int{}}
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, maxPause) {
		order, changed := p.Task.Order()
		if len(order.Origins) == 0 {
			if err := p.awaitOrigins(ctx, changed); err != nil {
				return "", err
			}
			continue
		}
		for _, origin := range order.Origins {
			err := p.try(ctx, order, origin)
			if err == nil {
				return origin.Source, p.checkWhole(ctx, origin)
			} else if local.Is(err) {
				return origin.Source, err
			} else if ctx.Err() != nil {
				return "", ctx.Err()
			} else if errors.Is(err, errSuperseded) {
				break
			} else if stall := p.stall(); stall != nil {
				return "", stall
			}
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-changed:
		case <-time.After(pause):
			p.idle += pause
		}
	}
}

// checkWhole compares an adopted title, whose files may have come without digests, with the digest that its first copy fixed.
// What FromSelf gives has been checked, and owes nothing to the list that another origin may have sent before.
func (p *pull) checkWhole(ctx context.Context, origin protocol.Origin) error {
	order, _ := p.Task.Order()
	if order.Version.IsZero() || order.Digest.IsZero() || p.isSelf(origin) || p.Files().Digest() == order.Digest {
		return nil
	}
	p.client.Suspect(ctx, order, origin)
	return &StallError{Cause: fmt.Sprintf("%s sent other content than the title's first copy had", origin.Source)}
}

func (p *pull) awaitOrigins(ctx context.Context, changed <-chan struct{}) error {
	var giveUp <-chan time.Time
	if p.MakeWay {
		giveUp = time.After(progressTimeout)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-giveUp:
		return ErrNoOrigin
	case <-changed:
		return nil
	}
}

func (p *pull) progressTimeout() time.Duration {
	if p.Offset() > 0 {
		return resumedProgressTimeout
	}
	return progressTimeout
}

// try makes one attempt, and enters what came of it.
func (p *pull) try(ctx context.Context, order protocol.Order, origin protocol.Origin) error {
	turn := max(minAttemptTimeout, min(progressTimeout/time.Duration(len(order.Origins)), p.progressTimeout()-p.idle))
	a := p.client.begin(ctx, p.Task, order, origin, turn)
	before, start := p.Offset(), time.Now()
	err := p.fetch(a)
	if a.end(); err == nil || local.Is(err) || ctx.Err() != nil {
		return err
	}
	failed, excused := a.judge(err)
	mismatch := errors.Is(err, download.ErrMismatch) || errors.Is(err, ErrWrongManifest)
	if mismatch {
		p.mismatches[origin.Source]++
		p.Logger.Warn("an origin sent the wrong bytes", "title", order.Title, "origin", origin.Source, "error", err)
		p.client.Suspect(ctx, order, origin)
	} else {
		p.Logger.Debug("a copy was interrupted", "title", order.Title, "origin", origin.Source, "error", failed.err)
	}
	switch {
	// The first mismatch may lie in bytes that another origin sent. After the second, this one's are no progress.
	case p.mismatches[origin.Source] > 1 && !excused:
		p.idle += time.Since(start)
	case p.Offset() > before || excused:
		p.idle = a.waited
		clear(p.failures)
	default:
		p.idle += a.waited
	}
	if !excused && !errors.Is(failed.err, errSuperseded) {
		p.failures[origin.Source] = failed
	}
	return failed.err
}

func (p *pull) isSelf(origin protocol.Origin) bool {
	return p.FromSelf != nil && origin.Source == p.Self
}

func (p *pull) fetch(a *attempt) error {
	if p.isSelf(a.origin) {
		return p.FromSelf(a.ctx, a.order)
	}
	if !p.expecting {
		files, err := a.manifest()
		if err == nil {
			err = p.Expect(files)
		}
		if err != nil {
			return err
		}
		p.expecting = true
	}
	return p.Receive(a.ctx, a.order, func() (io.Reader, error) {
		if p.Until == nil {
			return a.content(p.Offset(), 0)
		}
		return a.content(p.Offset(), p.Until())
	})
}

// stall returns why the copy must end, or nil if it may go on.
func (p *pull) stall() *StallError {
	order, _ := p.Task.Order()
	untried := func(o protocol.Origin) bool { return p.failures[o.Source].err == nil }
	if p.idle < p.progressTimeout() || len(order.Origins) == 0 || slices.ContainsFunc(order.Origins, untried) {
		return nil
	}
	var causes, unreachable []string
	for _, origin := range order.Origins {
		failed, verb := p.failures[origin.Source], "did not deliver"
		if failed.unreachable {
			unreachable, verb = append(unreachable, origin.Source), "cannot be reached"
		}
		causes = append(causes, fmt.Sprintf("%s %s (%.300s)", origin.Source, verb, strings.Join(strings.Fields(failed.err.Error()), " ")))
	}
	return &StallError{fmt.Sprintf("no progress for %s: %s", p.idle.Round(time.Second), strings.Join(causes, "; ")), unreachable}
}

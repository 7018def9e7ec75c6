package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// attempt is one origin's turn at a copy. It is broken off when the order
// changes under it, or when the origin is silent for too long with no excuse.
//
// An origin has an excuse while it reads from tape, or may pace an Idle copy
// down to nothing, but only for as long as it answers a probe.
type attempt struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	client   *Client
	order    protocol.Order
	origin   protocol.Origin
	watchers sync.WaitGroup
	body     io.ReadCloser

	mu sync.Mutex
	// since is when the present wait for the origin began or was last excused, or zero between waits.
	since              time.Time
	excusable, excused bool
	// waited is the time without an excuse since the last byte of content.
	waited time.Duration
}

// begin starts an attempt whose origin may be silent for a turn. end must follow.
func (c *Client) begin(ctx context.Context, task *tasks.Task, order protocol.Order, origin protocol.Origin, turn time.Duration) *attempt {
	a := &attempt{client: c, order: order, origin: origin}
	a.ctx, a.cancel = context.WithCancelCause(ctx)
	a.watchers.Go(func() { a.watchOrder(task) })
	a.watchers.Go(func() { a.watchSilence(turn) })
	return a
}

func (a *attempt) end() {
	if a.body != nil {
		_ = a.body.Close() // it was only read
	}
	a.cancel(nil)
	a.watchers.Wait()
}

// judge explains the error of an attempt that has ended, and reports whether
// it was only a long wait with an excuse, which a timeout has cut.
func (a *attempt) judge(err error) (_ failure, excused bool) {
	if cause := context.Cause(a.ctx); !errors.Is(cause, context.Canceled) {
		err = cause
	}
	answer, answered := errors.AsType[*problem.Error](err)
	timeout := errors.Is(err, errQuiet) || answered && answer.Status == http.StatusGatewayTimeout
	return failure{err, isUnreachable(err)}, a.excused && timeout
}

// watchOrder ends the attempt when the order's priority changes, its origin goes, or a disk can stand in for a tape.
func (a *attempt) watchOrder(task *tasks.Task) {
	isNewDisk := func(o protocol.Origin) bool { return !o.IsArchive() && !slices.Contains(a.order.Origins, o) }
	for {
		order, changed := task.Order()
		if order.Priority != a.order.Priority || !slices.Contains(order.Origins, a.origin) || a.origin.IsArchive() && slices.ContainsFunc(order.Origins, isNewDisk) {
			a.cancel(errSuperseded)
		}
		select {
		case <-a.ctx.Done():
			return
		case <-changed:
		}
	}
}

// watchSilence probes the origin a third of the way into a silence, and ends the attempt after a whole turn.
func (a *attempt) watchSilence(turn time.Duration) {
	for next := turn / 3; clock.Sleep(a.ctx, next); {
		since := a.silentSince()
		if next = turn / 3; since.IsZero() {
			continue
		} else if silence := time.Since(since); silence < turn/3 {
			next -= silence
			continue
		}
		ctx, cancel := context.WithDeadline(a.ctx, since.Add(turn))
		alive := a.client.answers(ctx, a.origin)
		if cancel(); alive && a.excuse(since) {
			continue
		}
		if clock.Sleep(a.ctx, time.Until(since.Add(turn))); !a.silentSince().Equal(since) {
			next = 0
		} else if alive {
			a.cancel(fmt.Errorf("it is running, but sent nothing for %s", turn.Round(time.Second)))
		} else {
			a.cancel(noAnswer{fmt.Errorf("no answer within %s", turn.Round(time.Second))})
		}
	}
}

func (a *attempt) silentSince() time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.since
}

// excuse forgives the silence that began at since if it may, and reports whether that silence is over.
func (a *attempt) excuse(since time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.since.Equal(since) && a.excusable {
		a.since, a.excused = time.Now(), true
	}
	return !a.since.Equal(since)
}

// await times a call that waits for the origin, and reports whether it got content.
func (a *attempt) await(excusable bool, call func() (delivered bool)) {
	a.mu.Lock()
	a.since, a.excusable, a.excused = time.Now(), excusable, false
	a.mu.Unlock()
	delivered := call()
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.waited, a.since = a.waited+time.Since(a.since), (time.Time{}); delivered {
		a.waited = 0
	}
}

func (a *attempt) manifest() (files manifest.Manifest, err error) {
	body, err := a.open(false, func() (io.ReadCloser, error) {
		return a.client.send(a.ctx, http.MethodGet, protocol.ManifestPrefix, "", a.order, a.origin)
	})
	if err != nil {
		return nil, err
	}
	defer body.Close()
	// A long list may come slowly, so each read has a turn. But it is no content, and all its time counts.
	waited, start := a.waited, time.Now()
	defer func() { a.waited = waited + time.Since(start) }()
	return readManifest(timedReader{a, body, false}, a.order)
}

func (a *attempt) content(offset units.Bytes, files int) (_ io.Reader, err error) {
	if a.body != nil {
		_ = a.body.Close() // it was only read
	}
	paced := a.order.Priority == protocol.Idle && !a.origin.HasLibrary()
	a.body, err = a.open(paced || a.origin.HasLibrary(), func() (io.ReadCloser, error) { return a.client.Content(a.ctx, a.order, a.origin, offset, files) })
	return timedReader{a, a.body, paced}, err
}

func (a *attempt) open(excusable bool, request func() (io.ReadCloser, error)) (body io.ReadCloser, err error) {
	a.await(excusable, func() bool {
		body, err = request()
		return false
	})
	return body, err
}

// timedReader makes each read a wait for the origin.
type timedReader struct {
	attempt   *attempt
	body      io.Reader
	excusable bool
}

func (r timedReader) Read(p []byte) (n int, err error) {
	r.attempt.await(r.excusable, func() bool {
		n, err = r.body.Read(p)
		return n > 0
	})
	return n, err
}

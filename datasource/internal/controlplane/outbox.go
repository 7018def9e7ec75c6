package controlplane

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// maxReport bounds one report, and so its entry in the log.
const maxReport = 1000

// outbox is the outcomes that the leader has yet to acknowledge. Those lost in
// a crash come again: from the audit, or from the orders that still stand.
type outbox struct {
	mu       sync.Mutex
	outcomes []protocol.Outcome
	wake     chan struct{}
	// delivered counts those that it has acknowledged.
	delivered int
}

// Report queues an outcome for the leader. Outcomes arrive in order, at least once.
func (cp *Client) Report(outcome protocol.Outcome) {
	cp.outbox.mu.Lock()
	defer cp.outbox.mu.Unlock()
	cp.outbox.outcomes = append(cp.outbox.outcomes, outcome)
	select {
	case cp.outbox.wake <- struct{}{}:
	default:
	}
}

// Flush waits until the leader has the outcomes that were reported so far.
func (cp *Client) Flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, adoptTime)
	defer cancel()
	delivered, waiting := cp.outbox.counts()
	for goal := delivered + waiting; delivered < goal; delivered, _ = cp.outbox.counts() {
		if !clock.Sleep(ctx, retryTime/10) {
			return fmt.Errorf("the leader has not taken the agent's report within %s", adoptTime)
		}
	}
	return nil
}

func (o *outbox) counts() (delivered, waiting int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.delivered, len(o.outcomes)
}

// next drops the outcomes that were delivered, and returns the batch that follows.
func (o *outbox) next(delivered int) []protocol.Outcome {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.outcomes, o.delivered = o.outcomes[delivered:], o.delivered+delivered
	return slices.Clone(o.outcomes[:min(len(o.outcomes), maxReport)])
}

func (cp *Client) deliver(ctx context.Context) {
	complaints := rate.Sometimes{Interval: time.Minute}
	for delivered := 0; ctx.Err() == nil; {
		cp.audits.mu.Lock()
		batch := cp.outbox.next(delivered)
		cp.audits.mu.Unlock()
		if delivered = len(batch); delivered == 0 {
			select {
			case <-ctx.Done():
			case <-cp.outbox.wake:
			}
		} else if _, err := rpc.Do[rpc.None](ctx, cp.pool, post(protocol.ReportPath), protocol.Report{Identity: cp.Identity(), Outcomes: batch}); err != nil {
			if delivered = 0; clock.Sleep(ctx, 2*retryTime) {
				complaints.Do(func() { cp.Logger.Warn("cannot report finished moves to the leader, and will try again", "error", err) })
			}
		}
	}
}

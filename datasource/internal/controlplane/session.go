package controlplane

import (
	"context"
	"crypto/tls"
	"errors"
	"time"

	"golang.org/x/time/rate"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// keepSession registers and audits, then follows orders until another audit is due.
func (cp *Client) keepSession(ctx context.Context, source Source) error {
	complain := rate.Sometimes{Interval: 30 * time.Second}
	var nextAudit time.Time
	var seen string
	for pause := retryTime; ctx.Err() == nil; {
		var err error
		call, done := cp.interruptible(ctx)
		switch requested := cp.audits.requested.Load(); {
		case cp.Fault() != nil:
			<-call.Done() // an audit would bring the source up
		case time.Now().After(nextAudit) || requested > cp.audits.answered.Load():
			if nextAudit, err = cp.audit(call, source); err == nil {
				cp.audits.answered.Store(requested)
			}
			seen = ""
		default:
			poll := cp.sessionCall(protocol.OrdersPath)
			poll.Wait = protocol.PollTime
			var orders protocol.Orders
			switch orders, err = rpc.Do[protocol.Orders](call, cp.pool, poll, protocol.Poll{Identity: cp.Identity(), Seen: seen, Level: cp.Level()}); {
			case err != nil:
			case orders.Register:
				nextAudit = time.Time{}
			case orders.Version != seen:
				seen = orders.Version
				source.Follow(orders.Orders)
			}
		}
		interrupted := call.Err() != nil
		done()
		switch {
		case err == nil || interrupted:
			pause = retryTime
		case problem.Is(err, problem.Gone):
			return err
		case !cp.audited.Load() && isRefusal(err):
			return cp.refused(err)
		default:
			complain.Do(func() { cp.complain("cannot reach the leader; streams go on", err) })
			clock.Sleep(ctx, pause)
			pause = min(2*pause, 5*retryTime)
		}
	}
	return nil
}

func isRefusal(err error) bool {
	_, foreign := errors.AsType[*tls.CertificateVerificationError](err)
	return foreign || problem.Is(err, problem.Conflict, problem.Invalid, problem.Unauthorized, problem.Forbidden)
}

// interruptible returns a context for one call, which ends if another controller turns out to lead.
func (cp *Client) interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	ctx, cp.cancelCall = context.WithCancel(ctx)
	return ctx, cp.cancelCall
}

// sessionCall returns a call that notes where it goes.
func (cp *Client) sessionCall(path string) rpc.Call {
	call := post(path)
	call.Trying = func(controller string) {
		cp.mu.Lock()
		defer cp.mu.Unlock()
		cp.calling = controller
	}
	return call
}

// followLeader takes the session to a controller that says that it leads. Any
// other that the session is waiting for may be frozen or cut off.
func (cp *Client) followLeader(controller string) {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	if cp.pool.Prefer(controller); cp.calling != controller && cp.cancelCall != nil {
		cp.cancelCall()
	}
}

package uplink

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

const (
	auditInterval = 10 * time.Minute
	// strayAuditInterval applies once after an audit has found new replicas that the
	// state does not know. It may recognise them when a move of their title has ended.
	strayAuditInterval = 30 * time.Second
	// auditTime is how long a request waits for the audit that it has asked for.
	auditTime = 10 * time.Second
)

// audits is what the session shares with those who ask for an audit, or must not overtake one.
type audits struct {
	// mu is held from when a source is audited until the leader has the result.
	// An outcome that was delivered meanwhile would be undone by that older word.
	mu     sync.Mutex
	strays []protocol.UnknownReplica // by generation, as of the last audit
	// requested counts the requests for an audit, and answered those that one has followed.
	requested, answered atomic.Int64
}

// requestAudit has the source audited as soon as it can be, and returns the request's number.
func (u *Uplink) requestAudit() int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	request := u.audits.requested.Add(1)
	if u.cancelCall != nil {
		u.cancelCall()
	}
	return request
}

// keepSession registers and audits, then follows orders until another audit is due.
func (u *Uplink) keepSession(ctx context.Context, source Source) error {
	complain := rate.Sometimes{Interval: 30 * time.Second}
	var nextAudit time.Time
	var seen string
	for pause := retryTime; ctx.Err() == nil; {
		var err error
		call, done := u.interruptible(ctx)
		switch requested := u.audits.requested.Load(); {
		case u.Fault() != nil:
			<-call.Done() // an audit would bring the source up
		case time.Now().After(nextAudit) || requested > u.audits.answered.Load():
			if nextAudit, err = u.audit(call, source); err == nil {
				u.audits.answered.Store(requested)
			}
			seen = ""
		default:
			poll := u.sessionCall(protocol.OrdersPath)
			poll.Wait = protocol.PollTime
			var orders protocol.Orders
			switch orders, err = rpc.Do[protocol.Orders](call, u.pool, poll, protocol.Poll{Identity: u.Identity(), Seen: seen, Level: u.Level()}); {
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
		case !u.audited.Load() && isRefusal(err):
			return u.refused(err)
		default:
			complain.Do(func() { u.Logger.Warn("cannot reach the leader; streams go on", "error", err) })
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
func (u *Uplink) interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	u.mu.Lock()
	defer u.mu.Unlock()
	ctx, u.cancelCall = context.WithCancel(ctx)
	return ctx, u.cancelCall
}

// sessionCall returns a call that notes where it goes.
func (u *Uplink) sessionCall(path string) rpc.Call {
	call := post(path)
	call.Trying = func(controller string) {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.calling = controller
	}
	return call
}

// followLeader takes the session to a controller that says that it leads. Any
// other that the session is waiting for may be frozen or cut off.
func (u *Uplink) followLeader(controller string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.pool.Prefer(controller); u.calling != controller && u.cancelCall != nil {
		u.cancelCall()
	}
}

// audit registers, reports how the source differs from what it should hold,
// and returns when to do so again.
func (u *Uplink) audit(ctx context.Context, source Source) (next time.Time, err error) {
	registration := u.Registration
	registration.Identity = u.Identity()
	if measured, ok := source.(Measured); ok {
		registration.Storage = measured.Storage()
	}
	welcome, err := rpc.Do[protocol.RegisterResponse](ctx, u.pool, u.sessionCall(protocol.RegisterPath), registration)
	if err != nil {
		return next, err
	}
	if u.marker.Cluster == "" {
		welcomed, identity := u.marker, u.Identity()
		welcomed.Cluster, identity.Cluster = welcome.Cluster, welcome.Cluster
		if err := welcomed.write(u.DataDir); err != nil {
			return next, err
		}
		u.marker = welcomed
		u.identity.Store(&identity)
	}
	u.keyring.Store(ticket.NewKeyring(welcome.Keys)) // the leader's are right, even if they are older
	u.level.Store(int64(welcome.Level))
	u.kick()
	u.audits.mu.Lock()
	defer u.audits.mu.Unlock()
	report := protocol.Report{Identity: u.Identity(), Outcomes: source.Audit(welcome.Holdings), Audit: true, Since: welcome.Since}
	before := u.audits.strays
	u.audits.strays = straysIn(report.Outcomes)
	if _, err := rpc.Do[rpc.None](ctx, u.pool, u.sessionCall(protocol.ReportPath), report); err != nil {
		return next, err
	}
	first := !u.audited.Swap(true)
	if first {
		u.Logger.Info("registered", "cluster", welcome.Cluster, "replicas", len(welcome.Holdings))
	}
	if len(u.audits.strays) > 0 && !slices.Equal(u.audits.strays, before) {
		return time.Now().Add(strayAuditInterval), nil
	}
	return time.Now().Add(auditInterval), nil
}

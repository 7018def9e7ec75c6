package controlplane

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

const (
	auditInterval = 10 * time.Minute
	// unknownAuditInterval applies once after an audit has found new replicas that the
	// state does not know. It may recognise them when a move of their title has ended.
	unknownAuditInterval = 30 * time.Second
	// auditTime is how long a request waits for the audit that it has asked for.
	auditTime = 10 * time.Second
)

// audits is what the session shares with those who ask for an audit, or must not overtake one.
type audits struct {
	// mu is held from when a source is audited until the leader has the result.
	// An outcome that was delivered meanwhile would be undone by that older word.
	mu      sync.Mutex
	unknown []protocol.UnknownReplica // by generation, as of the last audit
	// requested counts the requests for an audit, and answered those that one has followed.
	requested, answered atomic.Int64
}

// requestAudit has the source audited as soon as it can be, and returns the request's number.
func (cp *Client) requestAudit() int64 {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	request := cp.audits.requested.Add(1)
	if cp.cancelCall != nil {
		cp.cancelCall()
	}
	return request
}

// register returns the holdings apart from the rest of the answer, since it reads them as they arrive.
func (cp *Client) register(ctx context.Context, registration protocol.Registration) (registered protocol.RegisterResponse, held holdings, err error) {
	call := cp.sessionCall(registration.Path())
	if call.Body, err = json.Marshal(registration); err != nil {
		return registered, nil, err
	}
	err = cp.pool.Stream(ctx, call, func(r io.Reader) (err error) {
		held = nil
		registered, err = rpc.ReadWithList[protocol.RegisterResponse](json.NewDecoder(r), "holdings", held.add)
		return err
	})
	return registered, held, err
}

// audit registers, reports how the source differs from what it should hold,
// and returns when to do so again.
func (cp *Client) audit(ctx context.Context, source Source) (next time.Time, err error) {
	registration := cp.Registration
	registration.Identity = cp.Identity()
	if measured, ok := source.(Measured); ok {
		registration.Storage = measured.Storage()
	}
	registered, held, err := cp.register(ctx, registration)
	if err != nil {
		return next, cp.explainRegistration(err)
	}
	if cp.folderIdentity.Cluster == "" {
		joined, identity := cp.folderIdentity, cp.Identity()
		joined.Cluster, identity.Cluster = registered.Cluster, registered.Cluster
		if err := joined.write(cp.DataDir); err != nil {
			return next, err
		}
		cp.folderIdentity = joined
		cp.identity.Store(&identity)
	}
	cp.keyring.Store(ticket.NewKeyring(registered.Keys)) // the leader's are right, even if they are older
	cp.level.Store(int64(registered.Level))
	cp.heartbeatNow()
	cp.audits.mu.Lock()
	defer cp.audits.mu.Unlock()
	report := protocol.Report{Identity: cp.Identity(), Outcomes: source.Audit(held.all), Audit: true, Since: registered.Since}
	before := cp.audits.unknown
	cp.audits.unknown = unknownIn(report.Outcomes)
	if _, err := rpc.Do[rpc.None](ctx, cp.pool, cp.sessionCall(protocol.ReportPath), report); err != nil {
		return next, err
	}
	first := !cp.audited.Swap(true)
	if first {
		cp.Logger.Info("registered", "cluster", registered.Cluster, "replicas", len(held))
	}
	if len(cp.audits.unknown) > 0 && !slices.Equal(cp.audits.unknown, before) {
		return time.Now().Add(unknownAuditInterval), nil
	}
	return time.Now().Add(auditInterval), nil
}

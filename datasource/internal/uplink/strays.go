package uplink

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Purger is a Source that can erase a replica without an order.
type Purger interface {
	Purge(generation uint64) error
}

// maxPurge bounds the list of generations that a controller sends.
const maxPurge = 4 * units.MiB

// MountStrays adds the routes by which a controller lists and erases the replicas that the cluster does not know.
func (u *Uplink) MountStrays(mux *http.ServeMux, source Purger) {
	mux.HandleFunc("GET "+protocol.UnknownReplicasPrefix+"{ticket}", func(w http.ResponseWriter, r *http.Request) {
		strays, err := u.listStrays(r)
		endpoint.WriteJSON(w, strays, err)
	})
	mux.HandleFunc("POST "+protocol.PurgePrefix+"{ticket}/{title}", func(w http.ResponseWriter, r *http.Request) {
		erased, err := u.purge(r, source)
		endpoint.WriteJSON(w, erased, err)
	})
}

func straysIn(outcomes []protocol.Outcome) (strays []protocol.UnknownReplica) {
	for _, o := range outcomes {
		if o.Result == protocol.Found {
			strays = append(strays, protocol.UnknownReplica{Title: o.Title, Generation: o.Generation, Size: o.Size, Digest: o.Digest})
		}
	}
	slices.SortFunc(strays, func(a, b protocol.UnknownReplica) int { return cmp.Compare(a.Generation, b.Generation) })
	return strays
}

func (u *Uplink) listStrays(r *http.Request) ([]protocol.UnknownReplica, error) {
	if _, err := u.Verify(r, ticket.Inspect); err != nil {
		return nil, err
	}
	if err := u.awaitAudit(r.Context()); err != nil {
		return nil, err
	}
	u.audits.mu.Lock()
	defer u.audits.mu.Unlock()
	return u.audits.strays, nil
}

func (u *Uplink) purge(r *http.Request, source Purger) (erased []protocol.UnknownReplica, err error) {
	if _, err := u.Verify(r, ticket.Purge); err != nil {
		return nil, err
	}
	list, err := io.ReadAll(io.LimitReader(r.Body, int64(maxPurge)))
	if err != nil {
		return nil, err
	}
	generations, err := protocol.OpenPurge(list, r.PathValue("title"))
	if err != nil {
		return nil, err
	}
	for _, generation := range generations {
		stray, found := u.stray(generation)
		if !found {
			continue // it is erased already, or the cluster has come to know it
		}
		if err = cmp.Or(r.Context().Err(), source.Purge(generation)); err != nil {
			err = problem.New(problem.Conflict, "%d replicas were erased, but not that of %q: %v", len(erased), stray.Title, err)
			break
		}
		u.Logger.Info("purged a replica that the cluster does not know", "title", stray.Title, "generation", generation, "size", stray.Size.String())
		erased = append(erased, stray)
	}
	// The audit gives the space back. If it cannot be made now, it is as soon as it can.
	_ = u.awaitAudit(r.Context())
	return erased, err
}

// stray returns a replica that the last audit found unknown.
func (u *Uplink) stray(generation uint64) (protocol.UnknownReplica, bool) {
	u.audits.mu.Lock()
	defer u.audits.mu.Unlock()
	i, found := slices.BinarySearchFunc(u.audits.strays, generation, func(s protocol.UnknownReplica, g uint64) int { return cmp.Compare(s.Generation, g) })
	if !found {
		return protocol.UnknownReplica{}, false
	}
	return u.audits.strays[i], true
}

// awaitAudit has the source audited now, and waits until the leader has the result.
func (u *Uplink) awaitAudit(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, auditTime)
	defer cancel()
	for request := u.requestAudit(); u.audits.answered.Load() < request; {
		if fault := u.Fault(); fault != nil {
			return fault
		}
		if !clock.Sleep(ctx, retryTime/10) {
			return fmt.Errorf("it could not report its replicas to the leader within %s", auditTime)
		}
	}
	return nil
}

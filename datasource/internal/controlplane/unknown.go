package controlplane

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

// MountUnknownReplicas adds the routes by which a controller lists and erases the replicas that the cluster does not know.
func (cp *Client) MountUnknownReplicas(mux *http.ServeMux, source Purger) {
	mux.HandleFunc("GET "+protocol.UnknownReplicasPrefix+"{ticket}", func(w http.ResponseWriter, r *http.Request) {
		unknown, err := cp.listUnknown(r)
		endpoint.WriteJSON(w, unknown, err)
	})
	mux.HandleFunc("POST "+protocol.PurgePrefix+"{ticket}/{title}", func(w http.ResponseWriter, r *http.Request) {
		erased, err := cp.purge(r, source)
		endpoint.WriteJSON(w, erased, err)
	})
}

func unknownIn(outcomes []protocol.Outcome) (unknown []protocol.UnknownReplica) {
	for _, o := range outcomes {
		if o.Result == protocol.Found {
			unknown = append(unknown, protocol.UnknownReplica{Title: o.Title, Generation: o.Generation, Size: o.Size, Digest: o.Digest, Version: o.Version})
		}
	}
	slices.SortFunc(unknown, func(a, b protocol.UnknownReplica) int { return cmp.Compare(a.Generation, b.Generation) })
	return unknown
}

func (cp *Client) listUnknown(r *http.Request) ([]protocol.UnknownReplica, error) {
	if _, err := cp.Verify(r, ticket.Inspect); err != nil {
		return nil, err
	}
	if err := cp.awaitAudit(r.Context()); err != nil {
		return nil, err
	}
	cp.audits.mu.Lock()
	defer cp.audits.mu.Unlock()
	return cp.audits.unknown, nil
}

func (cp *Client) purge(r *http.Request, source Purger) (erased []protocol.UnknownReplica, err error) {
	if _, err := cp.Verify(r, ticket.Purge); err != nil {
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
		unknownReplica, found := cp.unknownReplica(generation)
		if !found {
			continue // it is erased already, or the cluster has come to know it
		}
		if err = r.Context().Err(); err == nil {
			err = source.Purge(generation)
		}
		if err != nil {
			err = problem.New(problem.Conflict, "%d replicas were erased, but not that of %q: %v", len(erased), unknownReplica.Title, err)
			break
		}
		cp.Logger.Info("purged a replica that the cluster does not know", "title", unknownReplica.Title, "generation", generation, "size", unknownReplica.Size.String())
		erased = append(erased, unknownReplica)
	}
	// The audit gives the space back. If it cannot be made now, it is as soon as it can.
	_ = cp.awaitAudit(r.Context())
	return erased, err
}

// unknownReplica returns a replica that the last audit found unknown.
func (cp *Client) unknownReplica(generation uint64) (protocol.UnknownReplica, bool) {
	cp.audits.mu.Lock()
	defer cp.audits.mu.Unlock()
	i, found := slices.BinarySearchFunc(cp.audits.unknown, generation, func(s protocol.UnknownReplica, g uint64) int { return cmp.Compare(s.Generation, g) })
	if !found {
		return protocol.UnknownReplica{}, false
	}
	return cp.audits.unknown[i], true
}

// awaitAudit has the source audited now, and waits until the leader has the result.
func (cp *Client) awaitAudit(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, auditTime)
	defer cancel()
	for request := cp.requestAudit(); cp.audits.answered.Load() < request; {
		if fault := cp.Fault(); fault != nil {
			return fault
		}
		if !clock.Sleep(ctx, retryTime/10) {
			return fmt.Errorf("it could not report its replicas to the leader within %s", auditTime)
		}
	}
	return nil
}

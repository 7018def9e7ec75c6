package dispatch

import (
	"context"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// purgeTime is how long an agent has to erase the replicas of one request.
const purgeTime = 5 * time.Minute

// UnknownReplicas asks an agent for the replicas that it keeps although the cluster does not know them.
func (d *Dispatcher) UnknownReplicas(ctx context.Context, id string) (api.UnknownReplicas, error) {
	strays, err := d.askForStrays(ctx, ticket.Ticket{Purpose: ticket.Inspect, Source: id}, func(signed string) rpc.Call {
		return rpc.Call{Method: http.MethodGet, Path: protocol.UnknownReplicasPrefix + signed}
	})
	// The audit that found them may just have made some of them known.
	d.Store.Read(func(s *state.State) {
		strays = slices.DeleteFunc(strays, func(stray protocol.UnknownReplica) bool { return hasUse(s, id, stray) })
	})
	return describeStrays(strays), err
}

// hasUse reports whether the state knows a replica, or will take it on in place of one that the source lacks.
func hasUse(s *state.State, source string, stray protocol.UnknownReplica) bool {
	t := s.Title(stray.Title)
	if t == nil {
		return false
	}
	if stray.Digest.IsZero() && !slices.ContainsFunc(t.Replicas, cluster.Replica.Sound) {
		return true // its agent cannot vouch for it now, but it may be all that is left of the title
	}
	held := t.Replica(source)
	return held.Generation == stray.Generation || t.Move(source).Generation == stray.Generation ||
		t.Digest == stray.Digest && (held.Class == cluster.Absent || !held.Sound())
}

// Purge erases those of the generations that are still unknown replicas of a source, and returns them.
func (d *Dispatcher) Purge(ctx context.Context, id string, generations []uint64) (api.UnknownReplicas, error) {
	unknown, err := d.UnknownReplicas(ctx, id)
	if err != nil {
		return unknown, err
	}
	var chosen []uint64
	generations = slices.Sorted(slices.Values(generations))
	for _, replica := range unknown.Replicas {
		if _, asked := slices.BinarySearch(generations, replica.Generation); asked {
			chosen = append(chosen, replica.Generation)
		}
	}
	body, checksum := protocol.NewPurge(chosen)
	erased, err := d.askForStrays(ctx, ticket.Ticket{Purpose: ticket.Purge, Source: id, Title: checksum}, func(signed string) rpc.Call {
		return rpc.Call{Method: http.MethodPost, Path: protocol.TitleURL("", protocol.PurgePrefix, signed, checksum), Body: body, Wait: purgeTime}
	})
	return describeStrays(erased), err
}

func (d *Dispatcher) askForStrays(ctx context.Context, t ticket.Ticket, callWith func(signed string) rpc.Call) ([]protocol.UnknownReplica, error) {
	source := d.Store.Source(t.Source)
	if source == nil {
		return nil, state.UnknownSource(t.Source)
	} else if !source.Up {
		return nil, problem.New(problem.Conflict, "source %s is down: its unknown replicas can be listed and purged only while it is up", source.ID)
	}
	t.Expires = time.Now().Add(time.Hour) // for clock skew
	call := callWith(d.Store.Live().Keyring.Sign(&t, d.Ledger.Balance(source.ID, time.Now()).Key))
	call.Once = true
	strays, err := rpc.Fetch[[]protocol.UnknownReplica](ctx, rpc.NewPool(d.Agents, "", source.URL), call)
	switch {
	case err == nil:
		return strays, nil
	case problem.Is(err, problem.NotFound):
		return nil, problem.New(problem.Conflict, "the agent of source %s is too old to list and purge unknown replicas: upgrade it", source.ID)
	case problem.Is(err, problem.Conflict):
		return nil, err
	}
	return nil, problem.New(problem.Unavailable, "the agent of source %s did not answer as it should: %v", source.ID, err)
}

func describeStrays(strays []protocol.UnknownReplica) api.UnknownReplicas {
	described := api.UnknownReplicas{Replicas: []api.UnknownReplica{}}
	for _, stray := range strays {
		described.Replicas = append(described.Replicas, api.UnknownReplica{Title: stray.Title, Generation: stray.Generation, Size: stray.Size})
		described.Size += stray.Size
	}
	return described
}

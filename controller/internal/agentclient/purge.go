package agentclient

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
func (c *Client) UnknownReplicas(ctx context.Context, id string) (api.UnknownReplicas, error) {
	replicas, err := c.fetchUnknown(ctx, ticket.Ticket{Purpose: ticket.Inspect, Source: id}, func(signed string) rpc.Call {
		return rpc.Call{Method: http.MethodGet, Path: protocol.UnknownReplicasPrefix + signed}
	})
	// The audit that found them may just have made some of them known.
	c.Store.Read(func(s *state.State) {
		replicas = slices.DeleteFunc(replicas, func(replica protocol.UnknownReplica) bool { return hasUse(s, id, replica) })
	})
	return describeUnknown(replicas), err
}

// hasUse reports whether the state knows a replica, or will take it on in place of one that the source lacks.
func hasUse(s *state.State, source string, replica protocol.UnknownReplica) bool {
	t := s.Title(replica.Title)
	if t == nil || s.Source(source) == nil {
		return false
	}
	if replica.Digest.IsZero() && !slices.ContainsFunc(t.Replicas, cluster.Replica.Sound) {
		return true // its agent cannot vouch for it now, but it may be all that is left of the title
	}
	held := t.Replica(source)
	return t.Has(source, replica.Generation) ||
		slices.ContainsFunc(s.OtherVersions(t.Name()), func(v *state.Title) bool { return v.Has(source, replica.Generation) }) ||
		t.IsHeldAs(replica.Digest, replica.Version, s.Source(source)) && (held.Class == cluster.Absent || !held.Sound())
}

// Purge erases those of the generations that are still unknown replicas of a source, and returns them.
func (c *Client) Purge(ctx context.Context, id string, generations []uint64) (api.UnknownReplicas, error) {
	unknown, err := c.UnknownReplicas(ctx, id)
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
	erased, err := c.fetchUnknown(ctx, ticket.Ticket{Purpose: ticket.Purge, Source: id, Title: checksum}, func(signed string) rpc.Call {
		return rpc.Call{Method: http.MethodPost, Path: protocol.TitleURL("", protocol.PurgePrefix, signed, checksum), Body: body, Wait: purgeTime}
	})
	return describeUnknown(erased), err
}

func (c *Client) fetchUnknown(ctx context.Context, t ticket.Ticket, callWith func(signed string) rpc.Call) ([]protocol.UnknownReplica, error) {
	source := c.Store.Source(t.Source)
	if source == nil {
		return nil, state.UnknownSource(t.Source)
	} else if !source.Up {
		return nil, problem.New(problem.Conflict, "source %s is down: its unknown replicas can be listed and purged only while it is up", source.ID)
	}
	call := callWith(c.sign(t, time.Hour))
	replicas, err := fetch[[]protocol.UnknownReplica](ctx, c, source, call)
	switch {
	case err == nil:
		return replicas, nil
	case problem.Is(err, problem.NotFound):
		return nil, problem.New(problem.Conflict, "the agent of source %s is too old to list and purge unknown replicas: upgrade it", source.ID)
	case problem.Is(err, problem.Conflict):
		return nil, err
	}
	return nil, problem.New(problem.Unavailable, "the agent of source %s did not answer as it should: %v", source.ID, err)
}

func describeUnknown(replicas []protocol.UnknownReplica) api.UnknownReplicas {
	described := api.UnknownReplicas{Replicas: []api.UnknownReplica{}}
	for _, replica := range replicas {
		described.Replicas = append(described.Replicas, api.UnknownReplica{Title: replica.Title, Generation: replica.Generation, Size: replica.Size})
		described.Size += replica.Size
	}
	return described
}

package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/rpc"
)

// UnknownReplica is a replica that an agent keeps although the cluster does not
// know it, as after an older backup was restored.
type UnknownReplica struct {
	Title      string `json:"title" doc:"The id that its title had"`
	Generation uint64 `json:"generation" doc:"Tells the replica from every other"`
	Size       Bytes  `json:"size"`
}

// UnknownReplicas is some of a source's unknown replicas, and their size in all.
type UnknownReplicas struct {
	Replicas []UnknownReplica `json:"replicas"`
	Size     Bytes            `json:"size"`
}

// SourcePurge names the unknown replicas to erase.
type SourcePurge struct {
	Generations []uint64 `json:"generations"`
}

// UnknownReplicas lists a source's unknown replicas. The source must be up.
func (c *Client) UnknownReplicas(ctx context.Context, source string) (UnknownReplicas, error) {
	call := rpc.Call{Method: http.MethodGet, Path: route("sources", source, "unknown-replicas"), Wait: 20 * time.Second}
	unknown, err := rpc.Fetch[UnknownReplicas](ctx, c.pool, call)
	return unknown, explainNoRoute(err, "list and purge unknown replicas")
}

// PurgeSource erases unknown replicas for good, and returns those that it has
// erased, even with an error. It passes over any that is gone, or that the cluster has come to know.
func (c *Client) PurgeSource(ctx context.Context, source string, purge SourcePurge) (UnknownReplicas, error) {
	const batch = 1000 // keeps each request small and short
	all := UnknownReplicas{Replicas: []UnknownReplica{}}
	call := rpc.Call{Method: http.MethodPost, Path: route("sources", source, "purge"), Wait: 6 * time.Minute}
	for generations := range slices.Chunk(purge.Generations, batch) {
		erased, err := rpc.Do[UnknownReplicas](ctx, c.pool, call, SourcePurge{generations})
		if err != nil {
			return all, explainNoRoute(err, "list and purge unknown replicas")
		}
		all.Replicas, all.Size = append(all.Replicas, erased.Replicas...), all.Size+erased.Size
	}
	return all, nil
}

func explainNoRoute(err error, what string) error {
	if e, ok := errors.AsType[*Error](err); ok && e.Code == CodeNotFound && strings.HasPrefix(e.Detail, "there is no route") {
		return problem.New(problem.Conflict, "a controller is too old to %s: upgrade all the controllers", what)
	}
	return err
}

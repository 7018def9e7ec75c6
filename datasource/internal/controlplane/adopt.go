package controlplane

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// adoptTime is what the leader may need for a large list, beyond the usual.
const adoptTime = 30 * time.Second

// Adopted gives collect the titles that came from the source's paths, as they arrive. It
// is called anew for each controller that is tried, and has had them all only if there is no error.
func (cp *Client) Adopted(ctx context.Context, collect func(iter.Seq[protocol.Adopted])) (err error) {
	call := rpc.Call{Method: http.MethodPost, Path: protocol.AdoptedPath, Wait: adoptTime}
	if call.Body, err = json.Marshal(cp.Identity()); err != nil {
		return err
	}
	return cp.pool.Stream(ctx, call, func(r io.Reader) error { return rpc.ReadList(json.NewDecoder(r), collect) })
}

// Offer asks the cluster to adopt titles, and returns what became of each.
func (cp *Client) Offer(ctx context.Context, titles []protocol.Offer) ([]protocol.OfferResult, error) {
	call := rpc.Call{Method: http.MethodPost, Path: protocol.AdoptPath, Wait: adoptTime}
	results, err := rpc.Do[[]protocol.OfferResult](ctx, cp.pool, call, protocol.Offers{Identity: cp.Identity(), Titles: titles})
	if err == nil && len(results) != len(titles) {
		err = fmt.Errorf("%d offers got %d answers", len(titles), len(results))
	}
	return results, err
}

// SetAbsorbed tells the cluster which titles have become parts of other videos, and which have ceased to be.
func (cp *Client) SetAbsorbed(ctx context.Context, absorbed, freed []string) error {
	call := rpc.Call{Method: http.MethodPost, Path: protocol.AbsorbPath, Wait: adoptTime}
	_, err := rpc.Do[struct{}](ctx, cp.pool, call, protocol.Absorptions{Identity: cp.Identity(), Absorbed: absorbed, Freed: freed})
	return err
}

// Prune asks the cluster to remove titles whose files have vanished. It returns those that were removed, even with an error.
func (cp *Client) Prune(ctx context.Context, titles []string) (pruned []string, err error) {
	const perEntry = 1000 // of the cluster's log
	call := rpc.Call{Method: http.MethodPost, Path: protocol.PrunePath, Wait: adoptTime}
	for some := range slices.Chunk(titles, perEntry) {
		removed, err := rpc.Do[[]string](ctx, cp.pool, call, protocol.Vanished{Identity: cp.Identity(), Titles: some})
		if problem.Is(err, problem.NotFound) {
			err = errors.New("a controller is too old for --prune-after: upgrade every controller")
		}
		if err != nil {
			return pruned, err
		}
		pruned = append(pruned, removed...)
	}
	return pruned, nil
}

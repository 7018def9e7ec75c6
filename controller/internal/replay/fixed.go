package replay

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/placement"
)

// offlineIterations is about what `vodplane plan` does in its ten seconds.
const offlineIterations = 30_000_000

// fixed is a placement that is there from the start, and never changes.
type fixed struct{ *world }

func (f fixed) admit(r admission.Request) admission.Decision { return f.ledger.Admit(r, f.now) }
func (fixed) refused(admission.Decision) bool                { return false }
func (fixed) settle()                                        {}

func newFixed(w *world, holders placement.Assignment) fixed {
	for _, id := range w.load.titles {
		for _, on := range holders[id] {
			w.commit(&state.StartMoves{Steps: []cluster.Step{{Title: id, Move: cluster.Move{Op: cluster.Copy, Source: on, Reason: cluster.ForDemand}}}})
			w.answer(id, on, cluster.Copied)
		}
	}
	return fixed{w}
}

// newOffline places the titles as `vodplane plan` would if it knew their true mean rates.
func newOffline(ctx context.Context, w *world) (policy, error) {
	var p placement.Problem
	factor, _ := resource.LoadFactor(w.meanNeed(w.state.Title(w.load.titles[0])), w.limits(), resource.Vector{})
	// No source needs more streams than there are requests, and a problem allows only so many.
	streams := int(min(1/factor+1e-6, float64(len(w.load.requests)), 100_000))
	for _, d := range w.disks {
		p.Sources = append(p.Sources, placement.Source{ID: d.id, Storage: float64(w.scenario.Sources.Storage), Streams: streams})
	}
	for i, id := range w.load.titles {
		t := w.state.Title(id)
		p.Titles = append(p.Titles, placement.Title{ID: id, Size: float64(t.Size), Rate: w.load.expected[i] / w.load.length.Hours(), Holding: t.Duration.Hours() * w.scenario.Leaving.meanPart()})
	}
	plan, err := placement.Plan(ctx, p, placement.Options{Seed: w.scenario.Seed, Iterations: cmp.Or(w.scenario.offlineIterations, offlineIterations)})
	if err != nil {
		return nil, fmt.Errorf("the policy offline keeps every title on disk: %w", err)
	}
	return newFixed(w, plan.Assignment), ctx.Err()
}

// newRandom puts so many copies of every title on random disks, which are made as large as that takes.
func newRandom(w *world, copies int) (policy, error) {
	if copies > len(w.disks) {
		return nil, fmt.Errorf("the policy random%d needs %d sources, but sources.count is %d", copies, copies, len(w.disks))
	}
	for _, d := range w.disks {
		w.register(d.id, cluster.Disk, state.Agent{Capacity: boundless, Limits: w.limits()})
	}
	holders, rng := placement.Assignment{}, rand.New(rand.NewPCG(w.scenario.Seed, 3))
	for _, id := range w.load.titles {
		for len(holders[id]) < copies {
			if on := w.disks[rng.IntN(len(w.disks))].id; !slices.Contains(holders[id], on) {
				holders[id] = append(holders[id], on)
			}
		}
	}
	return newFixed(w, holders), nil
}

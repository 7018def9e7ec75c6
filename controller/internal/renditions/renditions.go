// Package renditions commits what adaptive admission rests on: the renditions
// of each package, which an agent reads in its playlists, and the quality floor.
package renditions

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/units"
)

const (
	// lookInterval is the least time between two looks through the catalogue.
	lookInterval = 2 * time.Second
	// retryTime is how long a source or a title that has failed is left alone.
	retryTime = time.Minute
	// batchSize is how many titles one command holds.
	batchSize = 100
	// maxFailures is how many titles in a row a source may fail at, before it is taken to be at fault itself.
	maxFailures = 3
)

// Keeper runs on the leader.
type Keeper struct {
	Store     *state.Store
	Committer state.Committer
	// Ask has a source read a title's renditions.
	Ask func(context.Context, *state.Source, *state.Title) (rendition.Ladder, error)
	// Floor is this controller's setting, which is the cluster's while it leads.
	Floor  units.BitRate
	Logger *slog.Logger
}

// Run keeps the floor, and learns the renditions of the titles that lack them, until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	failed := failures{}
	for {
		changed, rest := k.Store.Changed(), lookInterval
		var retry <-chan time.Time
		if k.Store.Live().Level() >= feature.Level3 {
			began := time.Now()
			lacking := state.Get(k.Store, titlesToLearn)
			rest = max(rest, 100*time.Since(began)) // looking takes a hundredth of a core at most
			if kept := k.keepFloor(ctx); !kept || len(lacking) > 0 {
				retry = time.After(rest)
			}
			k.learnAll(ctx, lacking, failed)
		} else {
			rest = 0 // a new cluster reaches the level in a moment, and must have its floor before its first viewer
		}
		select {
		case <-changed:
		case <-retry:
		case <-ctx.Done():
		}
		if clock.Sleep(ctx, rest); ctx.Err() != nil {
			return
		}
	}
}

func (k *Keeper) keepFloor(ctx context.Context) (kept bool) {
	if k.Store.Live().QualityFloor == k.Floor {
		return true
	}
	if k.Committer.Commit(ctx, &state.SetQualityFloor{Floor: k.Floor}) != nil {
		return false
	}
	k.Logger.Info("set the cluster's quality floor to this controller's", "floor", k.Floor.String())
	return true
}

// Learn learns one title's renditions at once, so that they are known when its upload returns. What it cannot do is left to Run.
func (k *Keeper) Learn(ctx context.Context, id string) {
	if t := k.Store.Title(id); t != nil && t.LacksRenditions() && k.Store.Live().Level() >= feature.Level3 {
		k.learnAll(ctx, []*state.Title{t}, failures{})
	}
}

func titlesToLearn(st *state.State) (titles []*state.Title) {
	for t := range st.Titles("") {
		if t.LacksRenditions() && len(readers(st, t)) > 0 {
			titles = append(titles, t)
		}
	}
	return titles
}

// readers returns the sources that can read a title's playlists, disks first.
func readers(st *state.State, t *state.Title) []*state.Source {
	var disks, archives []*state.Source
	for _, replica := range t.Replicas {
		switch s := st.Source(replica.Source); {
		case !replica.Sound() || !s.Up || !s.FollowsRenditions():
		case s.IsArchive():
			archives = append(archives, s)
		default:
			disks = append(disks, s)
		}
	}
	return append(disks, archives...)
}

// failures has when each replica last failed, and under no title when each source did.
type failures map[replica]time.Time

type replica struct{ source, title string }

func (f failures) recent(r replica) bool {
	if time.Since(f[r]) >= retryTime {
		delete(f, r)
	}
	return !f[r].IsZero()
}

func (k *Keeper) learnAll(ctx context.Context, titles []*state.Title, failed failures) {
	inARow := map[string]int{}
	for batch := range slices.Chunk(titles, batchSize) {
		var change state.SetRenditions
		for _, t := range batch {
			if ladder := k.read(ctx, t, failed, inARow); len(ladder) > 0 {
				change.Titles = append(change.Titles, state.TitleRenditions{ID: t.Name(), Version: t.VersionID(), Renditions: ladder})
			}
		}
		if len(change.Titles) > 0 && k.Committer.Commit(ctx, &change) != nil {
			return // the next look finds them again
		}
	}
}

func (k *Keeper) read(ctx context.Context, t *state.Title, failed failures, inARow map[string]int) rendition.Ladder {
	for _, s := range state.Get(k.Store, func(st *state.State) []*state.Source { return readers(st, t) }) {
		if ctx.Err() != nil || failed.recent(replica{source: s.ID}) || failed.recent(replica{s.ID, t.Name()}) {
			continue
		}
		ladder, err := k.Ask(ctx, s, t)
		if err == nil {
			inARow[s.ID] = 0
			return rendition.NewLadder(ladder...)
		}
		k.Logger.Debug("cannot learn a title's renditions", "title", t.Name(), "source", s.ID, "error", err)
		failed[replica{s.ID, t.Name()}] = time.Now()
		if inARow[s.ID]++; inARow[s.ID] >= maxFailures {
			failed[replica{source: s.ID}] = time.Now()
		}
	}
	return nil
}

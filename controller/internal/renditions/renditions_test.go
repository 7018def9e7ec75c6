package renditions

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
)

// rig is a running keeper with a floor of 3, whose changes commit at once.
type rig struct {
	*Keeper
	t      *testing.T
	asked  atomic.Int64
	broken atomic.Bool
}

func (*rig) TitleChanged(string, *state.Title, *state.Title) {}
func (*rig) SourceChanged(string, *state.Source)             {}

func (r *rig) Commit(_ context.Context, change state.Change) error {
	return r.Store.Apply(r.Store.Live().Index+1, state.Command{Change: change, At: time.Now()})
}

func (r *rig) do(changes ...state.Change) {
	for _, change := range changes {
		if err := r.Commit(r.t.Context(), change); err != nil {
			r.t.Fatal(err)
		}
	}
	time.Sleep(2 * lookInterval)
}

func (r *rig) ask(context.Context, *state.Source, *state.Title) (rendition.Ladder, error) {
	if r.asked.Add(1); r.broken.Load() {
		return nil, errors.New("no answer")
	}
	return rendition.Ladder{5, 1}, nil
}

func register(level feature.Level) *state.Register {
	return &state.Register{ID: "a", KindTag: cluster.Folder.Tag(), Level: level, Agent: state.Agent{Boot: "boot", Capacity: 1000}}
}

// withTitles starts at level 2, with an agent of that level that holds one file and some packages.
func withTitles(t *testing.T, packages int, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.Keeper = &Keeper{Store: state.NewStore(r), Committer: r, Ask: r.ask, Floor: 3, Logger: slog.New(slog.DiscardHandler)}
		go r.Run(t.Context())
		adopt := &state.Adopt{Source: "a"}
		for i, entry := range append(slices.Repeat([]string{"master.m3u8"}, packages), "film.mp4") {
			id := fmt.Sprint(i)
			adopt.Titles = append(adopt.Titles, state.Adoption{IDs: []string{id}, Path: id, Version: manifest.Digest{1}, Size: 1, Media: state.Media{Entry: entry}})
		}
		r.do(&state.RaiseLevel{Level: feature.Level2}, register(feature.Level2), &state.Report{Source: "a", Audit: true}, adopt)
		test(t, r)
	})
}

func (r *rig) expect(when string, asked int64, ladder ...int) {
	r.t.Helper()
	if got := r.Store.Title("0").Renditions; r.asked.Load() != asked || fmt.Sprintf("%d", got) != fmt.Sprint(ladder) {
		r.t.Errorf("%s: after %d questions the renditions are %d", when, r.asked.Load(), got)
	}
}

func TestEachPackageIsReadOnceWhenTheClusterAndAHolderHaveTheLevel(t *testing.T) {
	withTitles(t, batchSize+1, func(t *testing.T, r *rig) {
		if floor := r.Store.Live().QualityFloor; floor != 0 {
			t.Errorf("at level 2 the floor is %d", floor)
		}
		r.do(&state.RaiseLevel{Level: feature.Level3})
		r.expect("with an old agent", 0)
		r.do(register(feature.Level3), &state.Report{Source: "a", Audit: true})
		r.do(&state.SetQualityFloor{Floor: 7})
		r.expect("with a new agent", batchSize+1, 1, 5)
		if floor := r.Store.Live().QualityFloor; floor != 3 {
			t.Errorf("the floor is %d, and not the leader's", floor)
		}
	})
}

func TestASourceThatFailsIsLeftAloneForAWhile(t *testing.T) {
	withTitles(t, 10, func(_ *testing.T, r *rig) {
		r.broken.Store(true)
		r.do(&state.RaiseLevel{Level: feature.Level3}, register(feature.Level3), &state.Report{Source: "a", Audit: true})
		time.Sleep(retryTime / 2)
		r.expect("while it fails", maxFailures)
		r.broken.Store(false)
		time.Sleep(retryTime)
		r.expect("afterwards", maxFailures+10, 1, 5)
	})
}

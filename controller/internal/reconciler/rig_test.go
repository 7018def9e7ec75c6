package reconciler

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

const tape = "tape"

// rig is a reconciler whose rounds are run by hand, and whose changes commit at once.
type rig struct {
	*Reconciler
	t testing.TB
}

// newRig has disks d0, d1 and so on, in up to ten zones. Every title has a size of 1.
func newRig(t testing.TB, disks int, storage units.Bytes) *rig {
	viewers := new(viewership.Tally)
	ledger := admission.NewLedger(admission.Config{Viewers: viewers}, rand.New(rand.NewPCG(1, 1)))
	c := &rig{t: t}
	c.Reconciler = New(Config{
		Store: state.NewStore(ledger), Ledger: ledger, Viewers: viewers, Committer: c, PlanPeriod: time.Hour, Logger: slog.New(slog.DiscardHandler),
	})
	c.setRunning(true)
	for i := range disks {
		c.addSource(fmt.Sprint("d", i), fmt.Sprint(i%10), storage)
	}
	return c
}

func (c *rig) Commit(_ context.Context, change state.Change) error {
	return c.Store.Apply(c.Store.Live().Index+1, state.Command{Change: change, At: time.Now()})
}

func (c *rig) do(change state.Change) {
	if err := c.Commit(c.t.Context(), change); err != nil {
		c.t.Fatal(err)
	}
}

func (c *rig) addSource(id, zone string, storage units.Bytes) {
	c.do(&state.Register{ID: id, KindTag: cluster.KindTag{Tape: id == tape}, Zone: zone, Agent: state.Agent{Boot: "boot", Capacity: storage}})
	c.do(&state.Report{Source: id, Audit: true})
}

// addTitle puts a title on the given sources. On disks the forecast needs it.
func (c *rig) addTitle(id string, sources ...string) {
	c.do(&state.BeginIngest{ID: id, Size: 1, MinCopies: 1})
	for _, source := range sources {
		c.start(id, cluster.Move{Op: cluster.Copy, Source: source, Reason: cluster.ForDemand, Cartridges: 1})
		c.answer(id)
	}
}

func (c *rig) start(title string, move cluster.Move) {
	c.do(&state.StartMoves{Steps: []cluster.Step{{Title: title, Move: move}}})
}

func (c *rig) title(id string) *state.Title {
	return state.Get(c.Store, func(s *state.State) *state.Title { return s.Entry(id) })
}

// answer reports each of a title's moves as carried out.
func (c *rig) answer(title string) {
	results := map[cluster.Op]cluster.Result{
		cluster.Copy: cluster.Copied, cluster.Retire: cluster.Unwatched,
		cluster.Reclaim: cluster.Confirmed, cluster.Erase: cluster.Erased,
	}
	for _, m := range c.title(title).Moves {
		outcome := cluster.Outcome{Result: results[m.Op], Generation: m.Generation}
		c.do(&state.Report{Source: m.Source, Outcomes: []state.Outcome{{Title: title, Outcome: outcome}}})
	}
}

// settle runs rounds until they start nothing. Agents answer at once, except for the stuck titles.
func (c *rig) settle(stuck ...string) {
	for range 100 {
		c.round(c.t.Context())
		if len(c.Last().Steps) == 0 {
			return
		}
		for _, step := range c.Last().Steps {
			if !slices.Contains(stuck, step.Title) {
				c.answer(step.Title)
			}
		}
	}
	c.t.Fatalf("the moves never end: %+v", c.Last().Steps)
}

// disks lists where a title is active, tape aside.
func (c *rig) disks(title string) (ids []string) {
	for _, r := range c.title(title).Replicas {
		if r.Class == cluster.Active && r.Source != tape {
			ids = append(ids, r.Source)
		}
	}
	return ids
}

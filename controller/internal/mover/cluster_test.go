package mover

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
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/replicator"
	"example.com/vodplane/internal/units"
)

const tape = "tape"

// cluster is a mover whose rounds are run by hand, and whose changes commit at once.
type cluster struct {
	*Mover
	t testing.TB
}

// newCluster has disks d0, d1 and so on, in up to ten zones. Every title has a size of 1.
func newCluster(t testing.TB, disks int, storage units.Bytes) *cluster {
	ledger := admission.NewLedger(admission.Config{}, rand.New(rand.NewPCG(1, 1)))
	c := &cluster{t: t}
	c.Mover = New(Config{
		Store: state.NewStore(ledger), Ledger: ledger, Committer: c, Logger: slog.New(slog.DiscardHandler),
		Interest: func(*state.Title) protocol.Interest { return protocol.Interest{} },
	})
	c.setRunning(true)
	for i := range disks {
		c.addSource(fmt.Sprint("d", i), fmt.Sprint(i%10), storage)
	}
	return c
}

func (c *cluster) Commit(_ context.Context, change state.Change) error {
	return c.Store.Apply(c.Store.Live().Index+1, state.Command{Change: change, At: time.Now()})
}

func (c *cluster) do(change state.Change) {
	if err := c.Commit(c.t.Context(), change); err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) addSource(id, zone string, storage units.Bytes) {
	c.do(&state.Register{ID: id, Tape: id == tape, Zone: zone, Agent: state.Agent{Boot: "boot", Capacity: storage}})
	c.do(&state.Report{Source: id, Audit: true})
}

// addTitle puts a title on the given sources. On disks the forecast needs it.
func (c *cluster) addTitle(id string, sources ...string) {
	c.do(&state.BeginIngest{ID: id, Size: 1, MinCopies: 1})
	for _, source := range sources {
		c.start(id, replicator.Move{Op: replicator.Copy, Source: source, Reason: replicator.ForDemand, Cartridges: 1})
		c.answer(id)
	}
}

func (c *cluster) start(title string, move replicator.Move) {
	c.do(&state.StartMoves{Steps: []replicator.Step{{Title: title, Move: move}}})
}

func (c *cluster) title(id string) *state.Title {
	return state.Get(c.Store, func(s *state.State) *state.Title { return s.Entry(id) })
}

// answer reports each of a title's moves as carried out.
func (c *cluster) answer(title string) {
	results := map[replicator.Op]replicator.Result{
		replicator.Copy: replicator.Copied, replicator.Retire: replicator.Unwatched,
		replicator.Reclaim: replicator.Confirmed, replicator.Erase: replicator.Erased,
	}
	for _, m := range c.title(title).Moves {
		outcome := replicator.Outcome{Result: results[m.Op], Generation: m.Generation}
		c.do(&state.Report{Source: m.Source, Outcomes: []state.Outcome{{Title: title, Outcome: outcome}}})
	}
}

// settle runs rounds until they start nothing. Agents answer at once, except for the stuck titles.
func (c *cluster) settle(stuck ...string) {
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
func (c *cluster) disks(title string) (ids []string) {
	for _, r := range c.title(title).Replicas {
		if r.Class == replicator.Active && r.Source != tape {
			ids = append(ids, r.Source)
		}
	}
	return ids
}

package planning

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/replicator"
)

const tape = "tape"

// rig is a state whose agents do at once what they are told. Every title runs for an hour.
type rig struct {
	*state.State
	t       testing.TB
	now     time.Time
	planner *Planner
	view    *View
	// entries counts what the planner put in the log, and moves what followed.
	entries, moves int
	copied         units.Bytes
	watched        []string
}

func newRig(t testing.TB) *rig {
	c := &rig{State: state.New(nil), t: t, now: time.Date(2030, 1, 7, 0, 0, 0, 0, time.UTC)}
	c.commit(&state.RaiseLevel{Level: feature.Supported})
	c.planner = New(Config{Period: DefaultPeriod, RepairAfter: time.Hour, Need: admission.Config{}.Need}, c.State, c.now)
	return c
}

func (c *rig) commit(change state.Change) {
	c.t.Helper()
	if err := c.Apply(c.Index+1, state.Command{Change: change, At: c.now}); err != nil {
		c.t.Fatal(err)
	}
}

func (c *rig) addSource(id, zone string, storage units.Bytes, streams int64) {
	c.commit(&state.Register{ID: id, Zone: zone, KindTag: cluster.KindTag{Tape: id == tape}, Agent: state.Agent{Boot: id, Capacity: storage, Limits: resource.Vector{Streams: streams}}})
	c.commit(&state.Report{Source: id, Audit: true})
}

func (c *rig) addDisks(n int, storage units.Bytes, streams int64) {
	for i := range n {
		c.addSource(fmt.Sprint("d", i+1), "", storage, streams)
	}
}

func (c *rig) addTitle(id string, size units.Bytes, minCopies int, on ...string) {
	c.commit(&state.BeginIngest{ID: id, Size: size, MinCopies: minCopies, Media: state.Media{Duration: time.Hour, BitRate: units.Mbps}})
	for _, source := range on {
		c.carryOut(cluster.Step{Title: id, Move: cluster.Move{Op: cluster.Copy, Source: source, Reason: cluster.ForIngest}})
	}
}

func (c *rig) carryOut(steps ...cluster.Step) {
	c.t.Helper()
	c.commit(&state.StartMoves{Steps: steps})
	results := map[cluster.Op]cluster.Result{
		cluster.Copy: cluster.Copied, cluster.Retire: cluster.Unwatched, cluster.Reclaim: cluster.Confirmed, cluster.Erase: cluster.Erased,
	}
	for _, step := range steps {
		move := c.Entry(step.Title).Move(step.Source)
		if move.Op == cluster.Copy {
			c.copied += c.Entry(step.Title).Size
		}
		outcome := cluster.Outcome{Result: results[move.Op], Generation: move.Generation}
		reported := state.Outcome{Title: step.Title, Outcome: outcome}
		if t := c.Entry(step.Title); t.Adopted {
			reported.Version, reported.Digest = t.Version, t.Version
		}
		c.commit(&state.Report{Source: step.Source, Outcomes: []state.Outcome{reported}})
	}
}

func (c *rig) settle() {
	c.t.Helper()
	for range 1000 {
		plan := replicator.Plan(c, cluster.PlanOptions{
			Now: c.now, RepairAfter: c.planner.RepairAfter, Worth: c.view.Worth, ViewerWorth: c.view.ViewerWorth,
			Watched: func(title, _ string) bool { return slices.Contains(c.watched, title) },
		})
		if len(plan.Steps) == 0 {
			return
		}
		c.moves += len(plan.Steps)
		c.carryOut(plan.Steps...)
		c.commit(c.KeepInTarget(plan.Loans))
	}
	c.t.Fatal("the replicator does not come to rest")
}

// run lets periods pass, in each of which some titles get so many requests. Four make one stream of load.
func (c *rig) run(periods int, requests map[string]int) {
	c.t.Helper()
	for range periods {
		for id, n := range requests {
			c.planner.Note(map[string]viewership.Demand{id: {Requests: n}})
		}
		c.roundAt(c.now.Add(c.planner.Period))
	}
}

func (c *rig) roundAt(now time.Time) {
	c.t.Helper()
	c.now = now
	for _, change := range c.planner.Record(c.State, c.now) {
		c.entries++
		c.commit(change)
	}
	c.view = c.planner.View(c.Clone(), c.now)
	c.follow(c.planner.Plan(c.view)...)
}

func (c *rig) follow(changes ...*state.SetTargets) {
	c.t.Helper()
	for _, change := range changes {
		c.entries++
		c.commit(change)
	}
	wanted := map[string]units.Bytes{}
	for t := range c.Titles("") {
		for _, w := range t.Target {
			if wanted[w.Source] += t.Size; wanted[w.Source] > c.Source(w.Source).Storage {
				c.t.Fatalf("the target wants more than %s stores", w.Source)
			}
		}
	}
	c.settle()
}

func (c *rig) holders(title string, class cluster.Class) (disks []string) {
	for _, r := range c.Title(title).Replicas {
		if r.Class == class && r.Source != tape {
			disks = append(disks, r.Source)
		}
	}
	slices.Sort(disks)
	return disks
}

func (c *rig) expectOn(title string, want ...string) {
	c.t.Helper()
	if got := c.holders(title, cluster.Active); !slices.Equal(got, want) {
		c.t.Fatalf("%s is on %v, want %v; its target is %v", title, got, want, c.Title(title).Target)
	}
}

func (c *rig) expectCopies(title string, class cluster.Class, want int) {
	c.t.Helper()
	if got := c.holders(title, class); len(got) != want {
		c.t.Fatalf("%s is %s on %v, want %d disks; its target is %v", title, class, got, want, c.Title(title).Target)
	}
}

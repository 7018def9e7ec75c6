package planner

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/replicator"
	"example.com/vodplane/internal/resource"
	"example.com/vodplane/internal/units"
)

const tape = "tape"

// cluster is a state whose agents do at once what they are told. Every title runs for an hour.
type cluster struct {
	*state.State
	t       testing.TB
	now     time.Time
	planner *Planner
	view    *View
	// entries counts what the planner put in the log, and moves what followed.
	entries, moves int
}

func newCluster(t testing.TB) *cluster {
	c := &cluster{State: state.New(nil), t: t, now: time.Date(2030, 1, 7, 0, 0, 0, 0, time.UTC)}
	c.planner = New(Config{Period: DefaultPeriod, RepairAfter: time.Hour, Need: admission.Config{}.Need}, c.now)
	return c
}

func (c *cluster) commit(change state.Change) {
	c.t.Helper()
	if err := c.Apply(c.Index+1, state.Command{Change: change, At: c.now}); err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) addSource(id, zone string, storage units.Bytes, streams int64) {
	c.commit(&state.Register{ID: id, Zone: zone, Tape: id == tape, Agent: state.Agent{Boot: id, Capacity: storage, Limits: resource.Vector{Streams: streams}}})
	c.commit(&state.Report{Source: id, Audit: true})
}

func (c *cluster) addDisks(n int, storage units.Bytes, streams int64) {
	for i := range n {
		c.addSource(fmt.Sprint("d", i+1), "", storage, streams)
	}
}

func (c *cluster) addTitle(id string, size units.Bytes, minCopies int, on ...string) {
	c.commit(&state.BeginIngest{ID: id, Size: size, MinCopies: minCopies, Media: state.Media{Duration: time.Hour, BitRate: units.Mbps}})
	for _, source := range on {
		c.carryOut(replicator.Step{Title: id, Move: replicator.Move{Op: replicator.Copy, Source: source, Reason: replicator.ForIngest}})
	}
}

func (c *cluster) carryOut(steps ...replicator.Step) {
	c.t.Helper()
	c.commit(&state.StartMoves{Steps: steps})
	results := map[replicator.Op]replicator.Result{
		replicator.Copy: replicator.Copied, replicator.Retire: replicator.Unwatched, replicator.Reclaim: replicator.Confirmed, replicator.Erase: replicator.Erased,
	}
	for _, step := range steps {
		move := c.Entry(step.Title).Move(step.Source)
		outcome := replicator.Outcome{Result: results[move.Op], Generation: move.Generation}
		c.commit(&state.Report{Source: step.Source, Outcomes: []state.Outcome{{Title: step.Title, Outcome: outcome}}})
	}
}

func (c *cluster) settle() {
	c.t.Helper()
	for range 1000 {
		steps := replicator.Next(c, replicator.Options{Now: c.now, RepairAfter: c.planner.RepairAfter, Worth: c.view.Worth}).Steps
		if len(steps) == 0 {
			return
		}
		c.moves += len(steps)
		c.carryOut(steps...)
	}
	c.t.Fatal("the replicator does not come to rest")
}

// run lets periods pass, in each of which some titles get so many requests. Four make one stream of load.
func (c *cluster) run(periods int, requests map[string]int) {
	c.t.Helper()
	for range periods {
		for id, n := range requests {
			c.planner.Note(map[string]admission.Demand{id: {Requests: n}})
		}
		c.roundAt(c.now.Add(c.planner.Period))
	}
}

func (c *cluster) roundAt(now time.Time) {
	c.t.Helper()
	c.now = now
	for _, change := range c.planner.Record(c.State, c.now) {
		c.entries++
		c.commit(change)
	}
	c.view = c.planner.View(c.Clone(), c.now)
	c.adopt(c.planner.Plan(c.view))
}

func (c *cluster) adopt(changes []*state.SetTargets) {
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

func (c *cluster) holders(title string, class replicator.Class) (disks []string) {
	for _, r := range c.Title(title).Replicas {
		if r.Class == class && r.Source != tape {
			disks = append(disks, r.Source)
		}
	}
	slices.Sort(disks)
	return disks
}

func (c *cluster) expectOn(title string, want ...string) {
	c.t.Helper()
	if got := c.holders(title, replicator.Active); !slices.Equal(got, want) {
		c.t.Fatalf("%s is on %v, want %v; its target is %v", title, got, want, c.Title(title).Target)
	}
}

func (c *cluster) expectCopies(title string, class replicator.Class, want int) {
	c.t.Helper()
	if got := c.holders(title, class); len(got) != want {
		c.t.Fatalf("%s is %s on %v, want %d disks; its target is %v", title, class, got, want, c.Title(title).Target)
	}
}

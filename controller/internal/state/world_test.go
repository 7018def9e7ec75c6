package state

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/replicator"
)

// world plays the leader and every agent against one state.
type world struct {
	*State
	worth        func(*cluster.Title, string) float64
	t            *testing.T
	now          time.Time
	copyFailures cluster.CopyFailures
	log          [][]byte // every command that was tried
}

const repairAfter = 10 * time.Minute

func newWorld(t *testing.T) *world { return newWorldAt(t, feature.Supported) }

func newWorldAt(t *testing.T, level feature.Level) *world {
	w := &world{State: New(nil), t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	w.migrate(level)
	return w
}

// try sends a change through the log's encoding, as a controller does.
func (w *world) try(change Change) error {
	w.t.Helper()
	data, err := Command{Change: change, At: w.now, Level: w.Level()}.Encode()
	if err != nil {
		w.t.Fatal(err)
	}
	w.log = append(w.log, data)
	command, err := DecodeCommand(data)
	if err != nil {
		w.t.Fatal(err)
	}
	return w.Apply(w.Index+1, command)
}

func (w *world) do(change Change) {
	w.t.Helper()
	if err := w.try(change); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) addSource(r Register, storage units.Bytes) {
	r.Agent = Agent{URL: cmp.Or(r.URL, "http://"+r.ID), Disk: r.ID, Boot: "boot", Capacity: storage}
	w.do(&r)
	w.up(r.ID)
}

func (w *world) addDisks(storage units.Bytes, ids ...string) {
	for _, id := range ids {
		w.addSource(Register{ID: id}, storage)
	}
}

// addOn adds disks that are advertised on one host.
func (w *world) addOn(host string, storage units.Bytes, ids ...string) {
	for i, id := range ids {
		w.addSource(Register{ID: id, Agent: Agent{URL: fmt.Sprintf("http://%s:%d", host, 7410+i)}}, storage)
	}
}

func (w *world) up(id string)   { w.do(&Report{Source: id, Disk: id, Audit: true}) }
func (w *world) down(id string) { w.do(&MarkDown{Sources: map[string]string{id: "boot"}}) }

func (w *world) beginIngest(id string, size units.Bytes, minCopies int) error {
	return w.try(&BeginIngest{ID: id, Ingest: fmt.Sprint(w.Index), Size: size, MinCopies: minCopies})
}

// addTitle ingests a title and lets the cluster settle.
func (w *world) addTitle(id string, size units.Bytes, minCopies int) {
	w.t.Helper()
	if err := w.beginIngest(id, size, minCopies); err != nil {
		w.t.Fatal(err)
	}
	w.settle()
}

func (w *world) setTarget(title string, kind cluster.WantKind, sources ...string) {
	var wants []cluster.Want
	for _, source := range sources {
		wants = append(wants, cluster.Want{Source: source, Kind: kind})
	}
	w.do(&SetTargets{Targets: map[string][]cluster.Want{title: wants}})
}

func (w *world) options() cluster.PlanOptions {
	return cluster.PlanOptions{Now: w.now, RepairAfter: repairAfter, Paused: w.Paused, Worth: w.worth, CopyFailures: w.copyFailures}
}

// round starts the replicator's next steps, all of which must be accepted.
func (w *world) round() cluster.Plan {
	w.t.Helper()
	plan := replicator.Plan(w.State, w.options())
	w.do(&StartMoves{Steps: plan.Steps})
	if len(plan.Loans) > 0 {
		w.do(w.KeepInTarget(plan.Loans))
	}
	return plan
}

// answer is the report of an agent that has carried a move out.
func (w *world) answer(t *Title, m cluster.Move) *Report {
	results := map[cluster.Op]cluster.Result{
		cluster.Copy: cluster.Copied, cluster.Retire: cluster.Unwatched,
		cluster.Reclaim: cluster.Confirmed, cluster.Erase: cluster.Erased,
	}
	report := w.say(t.Name(), m.Source, results[m.Op], m.Generation)
	switch o := &report.Outcomes[0]; {
	case t.Adopted:
		o.Version, o.Digest = t.Version, sha256.Sum256(t.Version[:])
	case t.Key != t.Name() && t.Stage == cluster.Ingesting:
		o.Digest = sha256.Sum256([]byte(t.Ingest))
	case t.Visible():
		o.Digest = t.Digest
	}
	for i := range m.Cartridges {
		report.Outcomes[0].Cartridges = append(report.Outcomes[0].Cartridges, fmt.Sprint("T", i))
	}
	return report
}

func (w *world) say(title, source string, result cluster.Result, generation uint64) *Report {
	outcome := Outcome{Title: title, Outcome: cluster.Outcome{Result: result, Generation: generation}, Digest: sha256.Sum256([]byte(title))}
	return &Report{Source: source, Disk: source, Outcomes: []Outcome{outcome}}
}

// befall reports news of a replica that no move asked for.
func (w *world) befall(title, source string, result cluster.Result) {
	w.do(w.say(title, source, result, w.Entry(title).Replica(source).Generation))
}

// answers returns a report for each move whose source is up, in a fixed order.
func (w *world) answers() (reports []*Report) {
	for _, id := range slices.Sorted(maps.Keys(w.titles.keys.slots)) {
		t := w.Entry(id)
		hasOrigin := t.Stage == cluster.Ingesting ||
			slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return r.Sound() && w.Source(r.Source).Up })
		for _, m := range t.Moves {
			if w.Source(m.Source).Up && (m.Op != cluster.Copy || hasOrigin) {
				reports = append(reports, w.answer(t, m))
			}
		}
	}
	return reports
}

// settle runs rounds and finishes moves until there is nothing to do. It
// returns every step taken, and the stalls that are left.
func (w *world) settle() (all cluster.Plan) {
	w.t.Helper()
	for range 500 {
		plan := w.round()
		answers := w.answers()
		if all = (cluster.Plan{Steps: append(all.Steps, plan.Steps...), Stalls: plan.Stalls, RepairHeld: plan.RepairHeld}); len(plan.Steps)+len(answers) == 0 {
			return all
		}
		for _, answer := range answers {
			w.do(answer)
		}
	}
	w.t.Fatalf("the moves never end; the last were %+v", all.Steps[len(all.Steps)-10:])
	return all
}

// expect checks a title's replicas, written as "source:class".
func (w *world) expect(title string, want ...string) {
	w.t.Helper()
	var got []string
	for _, r := range w.Entry(title).Replicas {
		got = append(got, r.Source+":"+r.Class.String())
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		w.t.Errorf("%s is at %v, want %v", title, got, want)
	}
}

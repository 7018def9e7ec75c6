package placement_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement"
	"example.com/vodplane/placement/internal/sample"
)

func problemOf(in *instance.Instance) (p placement.Problem) {
	for _, s := range in.Sources {
		p.Sources = append(p.Sources, placement.Source{ID: s.ID, Storage: s.Storage, Streams: s.Streams})
	}
	for _, t := range in.Titles {
		p.Titles = append(p.Titles, placement.Title{ID: t.ID, Size: t.Size, Rate: t.Rate, Holding: t.Holding})
	}
	return p
}

// smallFleet is of the size that a replay plans for again and again.
func smallFleet(busy float64) placement.Problem {
	return problemOf(sample.Shape{Streams: []int{100, 100, 60, 140, 100}, Titles: 1000, Skew: 0.8, Busy: busy, Catalogues: 1.3}.New())
}

func mustPlan(t testing.TB, p placement.Problem, o placement.Options) placement.Result {
	t.Helper()
	r, err := placement.Plan(t.Context(), p, o)
	if err == nil {
		err = check(p, r)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func simulated(t testing.TB, p placement.Problem, requests int) float64 {
	t.Helper()
	s, err := placement.Simulate(t.Context(), p, placement.SimulateOptions{Requests: requests, Seed: 99})
	if err != nil {
		t.Fatal(err)
	}
	return s.Blocking
}

// check tests a plan against the problem's own words, sharing no code with the planner.
func check(p placement.Problem, r placement.Result) error {
	zoneOf, allZones, used, moved := map[string]string{}, map[string]bool{}, map[string]float64{}, 0.0
	for _, s := range p.Sources {
		if zoneOf[s.ID] = s.Zone; s.Zone == "" {
			zoneOf[s.ID] = "only " + s.ID
		}
		allZones[zoneOf[s.ID]] = true
	}
	for _, title := range p.Titles {
		holders, zones := r.Assignment[title.ID], map[string]bool{}
		for i, id := range holders {
			if zoneOf[id] == "" || slices.Contains(holders[:i], id) {
				return fmt.Errorf("%s is on %v", title.ID, holders)
			}
			zones[zoneOf[id]] = true
			if used[id] += title.Size; !slices.Contains(p.Assignment[title.ID], id) {
				moved += title.Size
			}
		}
		least := max(title.MinCopies, 1)
		unpinned := slices.ContainsFunc(title.Pins, func(id string) bool { return !slices.Contains(holders, id) })
		if len(holders) < least || len(zones) < min(least, len(allZones)) || unpinned {
			return fmt.Errorf("%+v is on %v", title, holders)
		}
	}
	for _, s := range p.Sources {
		if used[s.ID] > s.Storage*(1+1e-10) {
			return fmt.Errorf("%+v holds %v", s, used[s.ID])
		}
	}
	if math.Abs(moved-r.Moved) > 1e-9*moved || !(r.After >= r.Pooled && r.After <= 1) {
		return fmt.Errorf("moves %v but claims %v; blocks %v, pooled %v", moved, r.Moved, r.After, r.Pooled)
	}
	return nil
}

// randomProblem is feasible, because its storage is cut to fit a hidden assignment.
func randomProblem(rng *rand.Rand) placement.Problem {
	var p placement.Problem
	sources, zones := 1+rng.IntN(8), rng.IntN(4)
	for j := range sources {
		p.Sources = append(p.Sources, placement.Source{ID: fmt.Sprint("d", j), Streams: 1 + rng.IntN(40)})
		if zones > 0 {
			p.Sources[j].Zone = fmt.Sprint("z", j%zones)
		}
	}
	if rng.IntN(3) > 0 {
		p.Assignment = placement.Assignment{}
	}
	slack, busy := 1.02+rng.Float64()*float64(rng.IntN(2)), math.Pow(10, 2*rng.Float64()-1.5)
	for m := range 1 + rng.IntN(60) {
		t := placement.Title{
			ID: fmt.Sprint("m", m), Size: 0.1 + 3*rng.Float64(), Rate: busy * float64(rng.IntN(5)), Holding: 0.5 + rng.Float64(),
			MinCopies: rng.IntN(min(sources, 3) + 1), Revenue: float64(rng.IntN(3)),
		}
		// Neighbouring sources are in different zones, as long as the run does not wrap around.
		for i, first := 0, rng.IntN(sources-max(t.MinCopies, 1)+1); i < max(t.MinCopies, 1); i++ {
			if p.Sources[first+i].Storage += t.Size * slack; rng.IntN(8) == 0 {
				t.Pins = append(t.Pins, p.Sources[first+i].ID)
			}
		}
		for _, j := range rng.Perm(sources)[:rng.IntN(min(sources, 3)+1)] {
			if p.Assignment != nil {
				p.Assignment[t.ID] = append(p.Assignment[t.ID], p.Sources[j].ID)
			}
		}
		p.Titles = append(p.Titles, t)
	}
	return p
}

func TestEveryPlanIsFeasibleAndWithinItsMoveBudget(t *testing.T) {
	problems := 300
	if testing.Short() {
		problems = 30
	}
	for seed := range uint64(problems) {
		rng := rand.New(rand.NewPCG(seed, 0))
		p := randomProblem(rng)
		o := placement.Options{Seed: seed, Iterations: 1 << rng.IntN(18), Trim: rng.IntN(2) == 0}
		if rng.IntN(2) == 0 {
			o.MoveBudget = new(40 * rng.Float64())
		}
		r, err := placement.Plan(t.Context(), p, o)
		if err == nil {
			err = check(p, r)
		}
		if err != nil {
			t.Errorf("seed %d: %v", seed, err)
		} else if o.MoveBudget != nil && r.Moved > max(*o.MoveBudget, r.Required)+1e-9 {
			t.Errorf("seed %d: moved %v on a budget of %v, with %v required", seed, r.Moved, *o.MoveBudget, r.Required)
		}
	}
}

func TestPublishedMethodsHonourEveryConstraint(t *testing.T) {
	for i, method := range []placement.Method{placement.Greedy, placement.GA, placement.GASRT, placement.GASTI, placement.NSGA2} {
		for seed := range 4 {
			p := randomProblem(rand.New(rand.NewPCG(uint64(seed), uint64(i))))
			for j := range p.Sources {
				p.Sources[j].Storage = 2*p.Sources[j].Storage + 40
			}
			mustPlan(t, p, placement.Options{Method: method, Iterations: 2})
		}
	}
}

func TestACatalogueThatFillsEverySourceExactlyIsPacked(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var p placement.Problem
	for j := range 8 {
		p.Sources = append(p.Sources, placement.Source{ID: fmt.Sprint("d", j), Storage: 100, Streams: 10})
		for left := 100; left > 0; {
			size := min(5+rng.IntN(20), left)
			left -= size
			p.Titles = append(p.Titles, placement.Title{ID: fmt.Sprint("m", len(p.Titles)), Size: float64(size), Rate: 2 * rng.Float64(), Holding: 1})
		}
	}
	mustPlan(t, p, placement.Options{Iterations: 1000})
}

func TestTheDefaultMethodFindsTheOptimumOfSmallProblems(t *testing.T) {
	if testing.Short() {
		t.Skip("enumerates every assignment")
	}
	for _, shape := range []sample.Shape{
		{Streams: []int{5, 5}, Titles: 6, Skew: 0.3, Busy: 0.7, Catalogues: 1.4},
		{Streams: []int{3, 8}, Titles: 5, Skew: 1, Busy: 0.6, Catalogues: 1.5},
		{Streams: []int{3, 3, 3}, Titles: 5, Skew: 0.5, Busy: 0.6, Catalogues: 1.6},
	} {
		in := sample.EvenViewing(shape.New())
		optimum, a := 1.0, make(instance.Assignment, len(in.Titles))
		sets := 1<<len(in.Sources) - 1
		for code := range int(math.Pow(float64(sets), float64(len(a)))) {
			for m := range a {
				a[m] = nil
				for j := range in.Sources {
					if (code%sets+1)>>j&1 == 1 {
						a[m] = append(a[m], j)
					}
				}
				code /= sets
			}
			if in.Feasible(a) {
				optimum = min(optimum, sample.Exact(in, a))
			}
		}
		r := mustPlan(t, problemOf(in), placement.Options{Iterations: 6_000_000})
		for m, title := range in.Titles {
			a[m] = nil
			for _, id := range r.Assignment[title.ID] {
				a[m] = append(a[m], slices.IndexFunc(in.Sources, func(s instance.Source) bool { return s.ID == id }))
			}
		}
		if got := sample.Exact(in, a); got > optimum*1.005 {
			t.Errorf("%+v: the plan blocks %v, and the optimum %v", shape, got, optimum)
		}
	}
}

func TestAPlanDoesNotDependOnTheWorkers(t *testing.T) {
	p := problemOf(sample.Shape{Streams: []int{8, 8, 8, 8}, Titles: 20, Skew: 0.5, Busy: 0.9, Catalogues: 1.4}.New())
	for method, iterations := range map[placement.Method]int{placement.Default: 1_000_000, placement.GA: 5, placement.NSGA2: 5} {
		one := mustPlan(t, p, placement.Options{Method: method, Seed: 7, Iterations: iterations, Workers: 1})
		many := mustPlan(t, p, placement.Options{Method: method, Seed: 7, Iterations: iterations, Workers: 5})
		if !reflect.DeepEqual(one, many) || method == placement.Default && one.Basis != placement.BySimulation {
			t.Errorf("%s: one worker gives %+v, and five %+v", method, one, many)
		}
	}
}

func TestShortRunsUnderSteadyDemandImproveAndComeToRest(t *testing.T) {
	p := smallFleet(0.9)
	p.Assignment = placement.Assignment{}
	for m, title := range p.Titles {
		p.Assignment[title.ID] = []string{p.Sources[m%5].ID}
	}
	before := simulated(t, p, 300_000)
	for call := range 30 {
		r := mustPlan(t, p, placement.Options{Seed: uint64(call), Iterations: 20_000, Workers: 1, MoveBudget: new(30.0), Trim: true})
		if call >= 20 && !reflect.DeepEqual(r.Assignment, p.Assignment) {
			t.Errorf("call %d still changes the assignment, and moves %v", call, r.Moved)
		}
		p.Assignment = r.Assignment
		if after := simulated(t, p, 300_000*max(1-call, 0)+1); call == 0 && after > before/5 {
			t.Errorf("the first call took blocking from %v to %v", before, after)
		}
	}
}

func TestCopiesWithNoGainAreNotAddedAndGoOnlyIfTrimmed(t *testing.T) {
	p := smallFleet(0.9)
	p.Assignment = mustPlan(t, p, placement.Options{Iterations: 20_000}).Assignment
	p.Titles = smallFleet(0.2).Titles
	if r := mustPlan(t, p, placement.Options{Iterations: 200_000}); !reflect.DeepEqual(r.Assignment, p.Assignment) {
		t.Errorf("a quiet cluster was changed, moving %v", r.Moved)
	}
	r := mustPlan(t, p, placement.Options{Iterations: 20_000, Trim: true})
	copies := 0
	for _, holders := range r.Assignment {
		copies += len(holders)
	}
	if copies > len(p.Titles)+5 || r.Moved > 0 || r.After > 1e-6 {
		t.Errorf("trimming left %d copies, moved %v and blocks %v", copies, r.Moved, r.After)
	}
}

func TestTheOnlySpareCopyGoesToTheTitleThatEarnsMost(t *testing.T) {
	for _, dear := range []int{0, 1} {
		p := placement.Problem{
			Sources: []placement.Source{{ID: "d1", Storage: 2, Streams: 10}, {ID: "d2", Storage: 1, Streams: 10}},
			Titles:  []placement.Title{{ID: "a", Size: 1, Rate: 7, Holding: 1}, {ID: "b", Size: 1, Rate: 7, Holding: 1}},
		}
		p.Titles[dear].Revenue = 20
		if r := mustPlan(t, p, placement.Options{Iterations: 1_000_000}); len(r.Assignment[p.Titles[dear].ID]) != 2 {
			t.Errorf("%s earns most, but the plan is %v", p.Titles[dear].ID, r.Assignment)
		}
	}
}

func TestACancelledRunReturnsItsBestSoFar(t *testing.T) {
	p := smallFleet(0.9)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := placement.Plan(ctx, p, placement.Options{Elapsed: func() float64 { return 0 }, Progress: func(p placement.Progress) {
		if p.Stage == "anneal" {
			cancel()
		}
	}})
	if err != nil || check(p, r) != nil || r.After > 0.02 {
		t.Errorf("got blocking %v, %v", r.After, err)
	}
}

func TestARunPacesItselfByElapsed(t *testing.T) {
	readings := 0
	elapsed := func() float64 { readings++; return float64(readings) / 12 }
	mustPlan(t, smallFleet(0.9), placement.Options{Elapsed: elapsed, Workers: 1})
	if readings < 6 || readings > 24 {
		t.Errorf("the run ended after %d readings of a clock that runs out at 12", readings)
	}
}

func TestADeadlineAloneKeepsARunGoing(t *testing.T) {
	p := problemOf(sample.Shape{Streams: []int{8, 8, 8, 8}, Titles: 20, Skew: 0.5, Busy: 0.9, Catalogues: 1.4}.New())
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	rounds := 0
	r, err := placement.Plan(ctx, p, placement.Options{Workers: 1, Progress: func(placement.Progress) {
		if rounds++; rounds == 6 {
			cancel()
		}
	}})
	if err != nil || check(p, r) != nil || rounds < 6 || r.Basis != placement.BySimulation {
		t.Errorf("after %d rounds: got %+v, %v", rounds, r, err)
	}
}

func TestExtremeDemandGivesFiniteFigures(t *testing.T) {
	for _, titles := range []int{0, 1, 12} {
		for _, busy := range []float64{0, 1e-300, 1e-12, 50, 1e12, 1e25} {
			for _, today := range []placement.Assignment{nil, {}} {
				p := problemOf(sample.Shape{Streams: []int{1, 7, 300}, Titles: titles, Skew: 1, Busy: busy, Catalogues: 4}.New())
				p.Assignment = today
				r := mustPlan(t, p, placement.Options{Iterations: 30_000, Trim: true})
				p.Assignment = r.Assignment
				e, err := placement.Evaluate(t.Context(), p)
				_, notFinite := json.Marshal(e)
				if got := simulated(t, p, 1000); err != nil || notFinite != nil || e.NotConverged != nil || (busy > 1 && titles > 0) != (min(got, r.After, e.Blocking.LBF) > 0.5) {
					t.Errorf("%d titles at %g: planned %v, simulated %v, evaluated %+v, %v, %v", titles, busy, r.After, got, e.Blocking, e.NotConverged, err)
				}
			}
		}
	}
}

func TestAnImpossibleOrMalformedProblemNamesItsFault(t *testing.T) {
	type problem = placement.Problem
	for _, c := range []struct {
		want       string
		infeasible bool
		spoil      func(*problem)
	}{
		{`the problem has no sources`, false, func(p *problem) { p.Sources = nil }},
		{`source id "d1" is repeated`, false, func(p *problem) { p.Sources[1].ID = "d1" }},
		{`title id "a" is repeated`, false, func(p *problem) { p.Titles[1].ID = "a" }},
		{`title number 2 has no id`, false, func(p *problem) { p.Titles[1].ID = "" }},
		{`title "b": rate is -1`, false, func(p *problem) { p.Titles[1].Rate = -1 }},
		{`title "b": holding is NaN`, false, func(p *problem) { p.Titles[1].Holding = math.NaN() }},
		{`title "b": size is missing`, false, func(p *problem) { p.Titles[1].Size = 0 }},
		{`source "d2": streams is 0`, false, func(p *problem) { p.Sources[1].Streams = 0 }},
		{`title "a": pins: there is no source "d9"`, false, func(p *problem) { p.Titles[0].Pins = []string{"d9"} }},
		{`names title "z"`, false, func(p *problem) { p.Assignment = placement.Assignment{"z": {"d1"}} }},
		{`title "a": source "d1" is repeated`, false, func(p *problem) { p.Assignment = placement.Assignment{"a": {"d1", "d1"}} }},
		{`title "a", of size 3.5, is 0.5 larger`, true, func(p *problem) { p.Titles[0].Size = 3.5 }},
		{`title "a" needs 3 copies, but there are only 2`, true, func(p *problem) { p.Titles[0].MinCopies = 3 }},
		{`take 8 and the sources hold 6, which is 2 short`, true, func(p *problem) { p.Titles[0].MinCopies, p.Titles[1].MinCopies = 2, 2 }},
		{`source "d1" holds 3, which is 1 short`, true, func(p *problem) { p.Titles[0].Pins, p.Titles[1].Pins = []string{"d1"}, []string{"d1"} }},
		{`overfills source "d`, true, func(p *problem) { p.Titles = append(p.Titles, placement.Title{ID: "c", Size: 2}) }},
	} {
		p := problem{
			Sources: []placement.Source{{ID: "d1", Storage: 3, Streams: 5}, {ID: "d2", Storage: 3, Streams: 5}},
			Titles:  []placement.Title{{ID: "a", Size: 2, Rate: 1, Holding: 1}, {ID: "b", Size: 2, Rate: 1, Holding: 1}},
		}
		c.spoil(&p)
		_, err := placement.Plan(t.Context(), p, placement.Options{Iterations: 1})
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, placement.ErrInfeasible) != c.infeasible {
			t.Errorf("got %v, want %q (infeasible: %v)", err, c.want, c.infeasible)
		}
	}
}

func TestARunWhoseTimeIsUpBeforeItBeginsReturnsItsSeed(t *testing.T) {
	var stages []string
	mustPlan(t, smallFleet(0.9), placement.Options{
		Elapsed:  func() float64 { return 1 },
		Progress: func(p placement.Progress) { stages = append(stages, p.Stage) },
	})
	if !slices.Equal(stages, []string{"seed"}) {
		t.Errorf("it went through %v", stages)
	}
}

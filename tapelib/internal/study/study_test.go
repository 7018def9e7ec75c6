package study

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/text/textfile"
	"example.com/vodplane/tapelib/internal/layout"
)

func parse(text string) (*Study, error) {
	f, err := textfile.Unmarshal[file]("test", []byte(text))
	if err != nil {
		return nil, err
	}
	return f.study()
}

func TestAnLTO9FileGivesTheLTO9Model(t *testing.T) {
	s, err := parse(`{tapes: 2, capacity: 18TB, used: [9TB], geometry: serpentine, objects: [{id: a, size: 10 GB, popularity: 1}]}`)
	if err != nil {
		t.Fatal(err)
	}
	if p := s.Problem; p.Model != tapetime.LTO9() || math.Abs(float64(p.Titles[0].Size)-1e10) > 1 || p.Tapes[0].Used != 9e12 || p.Tapes[1].Used != 0 {
		t.Errorf("got %+v", p)
	}
}

func TestObjectsThatFillATapeExactlyFit(t *testing.T) {
	s, err := parse(`{tapes: 1, capacity: 0.3, objects: [{id: a, size: 0.1, popularity: 1}, {id: b, size: 0.2, popularity: 0}]}`)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := layout.Evaluate(s.Problem, [][]int{{0, 1}}); err != nil {
		t.Error(err)
	}
}

func TestAGraphGivesPopularityAndTheOrderOfRecalls(t *testing.T) {
	s, err := parse(`
tapes: 1
capacity: 10
timing: {read: 10s, seek: 10s}
objects: [{id: a, size: 1}, {id: b, size: 1}, {id: unused, size: 1}]
graph:
  - {id: menu, next: {film: 1}}
  - id: film
    next: {menu: 3}
    timeline:
      - {start: 5, parts: [{object: a}, {start: 9, object: b}]}
      - {start: 1, object: b}`)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{0.5, 1, 0} {
		if got := s.Problem.Titles[i].Popularity; math.Abs(got-want) > 1e-9 {
			t.Errorf("object %d has the popularity %v, want %v", i, got, want)
		}
	}
	// Each visit reads b and a with no seek between them, and all but the first wind back 2 s.
	cost, err := s.Simulate(layout.Layout{Tapes: [][]int{{1, 0, 2}}}, 10, 1)
	if err != nil || (cost.Seek-800*time.Millisecond).Abs() > time.Microsecond || cost.Transfer != time.Second {
		t.Errorf("got %+v, %v", cost, err)
	}
}

func TestFaultsInAFileAreNamed(t *testing.T) {
	const head, a = "tapes: 1, capacity: 5, ", "objects: [{id: a, size: 1, popularity: 1}]"
	const bare = head + "objects: [{id: a, size: 1}], "
	for text, want := range map[string]string{
		"capacity: 5, " + a:                     "tapes must be",
		"tapes: 1, " + a:                        "capacity must be",
		"tapes: 1, capacity: 5GB, " + a:         "both have a unit",
		"tapes: 1, capacity: 0.5, " + a:         `"a": its size is more than`,
		head + "objects: []":                    "at least one object",
		head + "objects: [{id: a, size: 1}]":    "either a popularity",
		head + "objects: [{size: 1}]":           "number 1 has no id",
		head + "objects: [{id: a}]":             "positive size",
		head + a + ", geometry: helical":        "linear or serpentine",
		head + a + ", wraps: 4":                 "needs the geometry",
		head + a + ", zones: 0":                 "zones",
		head + a + ", used: [1, 1]":             "used lists 2",
		head + a + ", timing: {read: 0s}":       "timing.read",
		bare + "graph: [{id: n}]":               "plays an object",
		bare + "graph: [{id: n}, {id: n}]":      "two nodes",
		bare + "graph: [{id: n, next: {m: 1}}]": `no node has the id "m"`,

		bare + "graph: [{id: n, timeline: [{object: b}]}]":             `no object has the id "b"`,
		head + a + ", affinities: [{between: [a, b], rate: 1}]":        `no object has the id "b"`,
		head + "objects: [{id: a, size: 1, popularity: 1, copies: 2}]": "its copies",
	} {
		if _, err := parse("{" + text + "}"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// paperWorkload follows section 6 of the paper: each node plays between one and
// all of the objects, which are from 0.3 to 300 MB and would fill 85% of two tapes.
// The paper gives neither the counts nor the sizes' distribution; here it is log-uniform.
func paperWorkload(t testing.TB, tapes int, seed uint64) *Study {
	const objects, nodes = 100, 20
	rng := rand.New(rand.NewPCG(seed, 2))
	f := file{Tapes: tapes}
	for i := range objects {
		f.Objects = append(f.Objects, object{ID: fmt.Sprint(i), Size: amount{value: 0.3 * math.Pow(1000, rng.Float64())}})
		f.Capacity.value += f.Objects[i].Size.value / 2 / 0.85
	}
	for i := range nodes {
		n := node{ID: fmt.Sprint(i), Next: map[string]float64{}}
		for range 1 + rng.IntN(nodes) {
			n.Next[fmt.Sprint(rng.IntN(nodes))] = rng.Float64()
		}
		for start, object := range rng.Perm(objects)[:1+rng.IntN(objects)] {
			n.Timeline = append(n.Timeline, part{Start: float64(start), Object: fmt.Sprint(object)})
		}
		f.Graph = append(f.Graph, n)
	}
	s, err := f.study()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// savings returns the shares of simulated seek and service time that a method saves against random layout.
func savings(t testing.TB, method layout.Method, tapes, workloads int) (seek, service float64) {
	for seed := range uint64(workloads) {
		s := paperWorkload(t, tapes, seed)
		var costs [2]layout.Cost
		for i, m := range []layout.Method{layout.Random, method} {
			l, err := layout.Arrange(t.Context(), s.Problem, layout.Options{Method: m, Seed: seed})
			if err != nil || l.Unplaced != nil {
				t.Fatalf("%s left out %v: %v", m, l.Unplaced, err)
			}
			if costs[i], err = s.Simulate(l, 20_000, seed); err != nil {
				t.Fatal(err)
			}
		}
		trials := float64(workloads)
		seek += (1 - costs[1].Seek.Seconds()/costs[0].Seek.Seconds()) / trials
		service += (1 - costs[1].Service().Seconds()/costs[0].Service().Seconds()) / trials
	}
	return seek, service
}

func TestSavingsOnThePapersWorkload(t *testing.T) {
	if testing.Short() {
		t.Skip("anneals on one thread")
	}
	for _, tapes := range []int{2, 10} {
		seek, service := savings(t, layout.SISA, tapes, 1)
		if seek < 0.4 {
			t.Errorf("on %d tapes, SISA saves %.2f of the seek time", tapes, seek)
		}
		if _, ours := savings(t, layout.Default, tapes, 1); ours < max(0.3, service) {
			t.Errorf("on %d tapes, the default saves %.2f of the service time, and SISA %.2f", tapes, ours, service)
		}
	}
}

func BenchmarkPaper(b *testing.B) {
	for _, method := range slices.Delete(layout.Methods(), 0, 1) {
		for _, tapes := range []int{2, 4, 6, 8, 10} {
			b.Run(fmt.Sprintf("%s/tapes=%d", method, tapes), func(b *testing.B) {
				var seek, service float64
				for b.Loop() {
					seek, service = savings(b, method, tapes, 5)
				}
				b.ReportMetric(100*seek, "%-seek-saved")
				b.ReportMetric(100*service, "%-service-saved")
			})
		}
	}
}

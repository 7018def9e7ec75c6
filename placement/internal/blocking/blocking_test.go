package blocking

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/sample"
)

// enumerate is a fixed-point model as published: plain substitution, and a sum
// over every subset of a title's other holders. rank orders a source's states;
// a request goes to a holder of the highest rank.
func enumerate(in *instance.Instance, a instance.Assignment, rank func(free int) int) Titles {
	mass := make([][]float64, len(in.Sources)) // by free streams
	full := make([]float64, len(in.Sources))
	for j, s := range in.Sources {
		mass[j] = slices.Repeat([]float64{1 / float64(s.Streams+1)}, s.Streams+1)
	}
	for change := 1.0; change > 1e-12; {
		change = 0
		for j, s := range in.Sources {
			next := make([]float64, s.Streams+1)
			next[s.Streams] = 1
			sum := 1.0
			for free := s.Streams; free > 0; free-- {
				beaten, tied := make([]float64, len(mass)), make([]float64, len(mass))
				for k := range mass {
					for f, p := range mass[k] {
						if rank(f) < rank(free) {
							beaten[k] += p
						} else if rank(f) == rank(free) {
							tied[k] += p
						}
					}
				}
				next[free-1] = next[free] * offeredBySubsets(in, a, j, beaten, tied) / float64(s.Streams-free+1)
				sum += next[free-1]
			}
			for f := range next {
				next[f] /= sum
				change = max(change, math.Abs(next[f]-mass[j][f]))
			}
			mass[j], full[j] = next, next[0]
		}
	}
	return allFull(a, full)
}

func offeredBySubsets(in *instance.Instance, a instance.Assignment, source int, beaten, tied []float64) (load float64) {
	for m, holders := range a {
		self := slices.Index(holders, source)
		for subset := uint(0); self >= 0 && subset < 1<<len(holders); subset++ {
			if subset>>self&1 == 0 {
				continue
			}
			chance := 1 / float64(bits.OnesCount(subset))
			for i, k := range holders {
				if subset>>i&1 == 0 {
					chance *= beaten[k]
				} else if i != self {
					chance *= tied[k]
				}
			}
			load += in.Titles[m].Load * chance
		}
	}
	return load
}

func byFreeStreams(free int) int { return free }
func byHavingRoom(free int) int  { return min(free, 1) }

func TestErlangMatchesThePapersAndSurvivesExtremes(t *testing.T) {
	for _, c := range []struct {
		load    float64
		streams int
		want    float64
	}{{6, 10, 0.04314}, {22, 30, 0.02054}, {1, 1, 0.5}, {0, 5, 0}, {1, 10_000, 0}, {10_000, 10_000, 0.007937}, {1e6, 10_000, 0.99}} {
		if got := Erlang(c.load, c.streams); !(math.Abs(got-c.want) <= 3e-4*c.want) {
			t.Errorf("Erlang(%v, %d) = %v, want %v", c.load, c.streams, got, c.want)
		}
	}
}

func TestFastModelsAgreeWithSubsetEnumeration(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 12 {
		streams := make([]int, 2+rng.IntN(5))
		for j := range streams {
			streams[j] = 2 + rng.IntN(14)
		}
		in := sample.Shape{Streams: streams, Titles: 12, Skew: rng.Float64(), Busy: 0.7 + 0.6*rng.Float64()}.New()
		a := sample.Scatter(in, 6, rng)
		lbf, lbfErr := LBF(t.Context(), in, a, Unlimited)
		grt, grtErr := GRT(t.Context(), in, a)
		if err := errors.Join(lbfErr, grtErr); err != nil {
			t.Fatal(err)
		}
		near := func(x, y float64) bool { return math.Abs(x-y) <= 1e-7*y+1e-14 }
		if want := enumerate(in, a, byFreeStreams); !slices.EqualFunc(lbf, want, near) {
			t.Errorf("LBF on %v: got %v, want %v", streams, lbf, want)
		}
		if want := enumerate(in, a, byHavingRoom); !slices.EqualFunc(grt, want, near) {
			t.Errorf("GRT on %v: got %v, want %v", streams, grt, want)
		}
	}
}

func TestModelsConvergeOnSourcesOfEverySize(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	cases := 40
	if testing.Short() {
		cases = 4
	}
	for i := range cases {
		size := []int{5, 50, 500, 5000}[i%4]
		streams := make([]int, 2+rng.IntN(10))
		for j := range streams {
			streams[j] = size + i/4%2*rng.IntN(size)
		}
		shape := sample.Shape{Streams: streams, Titles: 10 + rng.IntN(100), Skew: 1.2 * rng.Float64(), Busy: 0.8 + 0.25*rng.Float64()}
		in := shape.New()
		a := sample.Scatter(in, 1+rng.IntN(5), rng)
		copies := make([]int, len(a))
		for m := range a {
			copies[m] = len(a[m])
		}
		lbf, lbfErr := LBF(t.Context(), in, a, Unlimited)
		_, grtErr := GRT(t.Context(), in, a)
		_, clbErr := CLB(t.Context(), in, copies)
		if lbfErr != nil || grtErr != nil || clbErr != nil {
			t.Errorf("%+v: LBF %v, GRT %v, CLB %v", shape, lbfErr, grtErr, clbErr)
		}
		carried := 0.0
		for m, b := range lbf {
			carried += in.Titles[m].Load * (1 - b)
		}
		if !(carried <= float64(in.Streams)) {
			t.Errorf("%+v: carries %v on %d streams", shape, carried, in.Streams)
		}
	}
}

func TestWithSingleCopiesEveryModelIsErlangs(t *testing.T) {
	in := sample.Shape{Streams: []int{10_000, 9_900}, Titles: 2, Busy: 0.99}.New()
	in.Titles[0].Load, in.Titles[1].Load = 9800, 10_000
	got, err := LBF(t.Context(), in, instance.Assignment{{0}, {1}}, Unlimited)
	for m, want := range []float64{Erlang(9800, 10_000), Erlang(10_000, 9_900)} {
		if err != nil || math.Abs(got[m]/want-1) > 1e-9 {
			t.Errorf("title %d: got %v, %v; want %v", m, got[m], err, want)
		}
	}
}

func TestAModelThatDoesNotConvergeSaysSo(t *testing.T) {
	in, a := twentyDisks(t)
	for _, work := range []int{0, 50_000} {
		if _, err := LBF(t.Context(), in, a, work); !errors.Is(err, ErrNotConverged) {
			t.Errorf("with work %d: got %v", work, err)
		}
	}
	work := Unlimited
	runaway := func(x, next []float64) int { next[0] = x[0] + 1; return 1 }
	if err := solve(t.Context(), []float64{0}, &work, runaway); !errors.Is(err, ErrNotConverged) {
		t.Errorf("a map with no fixed point: got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := LBF(ctx, in, a, Unlimited); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
}

// twentyDisks is the large example of the paper on combination load balancing.
func twentyDisks(t testing.TB) (*instance.Instance, instance.Assignment) {
	in := sample.Shape{Streams: slices.Repeat([]int{30}, 20), Titles: 200, Skew: 0.271, Busy: 1}.New()
	for m := range in.Titles {
		in.Titles[m].Size, in.Titles[m].Holding = 1, 1
		in.Titles[m].Rate *= 440 / in.Rate
	}
	for j := range in.Sources {
		in.Sources[j].Storage = 14
	}
	in = instance.New(in.Sources, in.Titles)
	a, err := allocate.Greedy(t.Context(), in, twentyDiskCopies())
	if err != nil {
		t.Fatal(err)
	}
	return in, a
}

func twentyDiskCopies() []int {
	return slices.Concat(slices.Repeat([]int{4}, 3), slices.Repeat([]int{3}, 22), slices.Repeat([]int{2}, 25), slices.Repeat([]int{1}, 150))
}

func TestGreedyAllocationComesWithinFifteenPercentOfTheBound(t *testing.T) {
	in, a := twentyDisks(t)
	lbf, lbfErr := LBF(t.Context(), in, a, Unlimited)
	clb, clbErr := CLB(t.Context(), in, twentyDiskCopies())
	if ratio := lbf.Mean(in) / clb.Mean(in); lbfErr != nil || clbErr != nil || ratio < 1 || ratio > 1.15 {
		t.Errorf("greedy is %v times the bound (%v, %v)", ratio, lbfErr, clbErr)
	}
}

func BenchmarkLBF(b *testing.B) {
	in, a := twentyDisks(b)
	model := func(b *testing.B) {
		for b.Loop() {
			if _, err := LBF(b.Context(), in, a, Unlimited); err != nil {
				b.Fatal(err)
			}
		}
	}
	b.Run("twenty-disk", model)
	b.Run("twenty-disk-by-enumeration", func(b *testing.B) {
		for b.Loop() {
			enumerate(in, a, byFreeStreams)
		}
	})
	in = sample.Shape{Streams: slices.Repeat([]int{500}, 40), Titles: 10_000, Skew: 0.8, Busy: 0.98, Catalogues: 1.15}.New()
	a, err := allocate.Fitted(b.Context(), in, allocate.Counts(in))
	if err != nil {
		b.Fatal(err)
	}
	b.Run("fleet", model)
}

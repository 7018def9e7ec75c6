package simulator

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/sample"
	"example.com/vodplane/placement/internal/selection"
)

func smallCluster(streams ...int) (*instance.Instance, instance.Assignment) {
	in := sample.EvenViewing(sample.Shape{Streams: streams, Titles: 6, Skew: 0.5, Busy: 0.75}.New())
	return in, instance.Assignment{{0, 1}, {1, 2}, {0, 1, 2}, {0}, {1}, {2}}
}

func mustRun(t testing.TB, in *instance.Instance, a instance.Assignment, c Config) Result {
	t.Helper()
	r, err := Run(t.Context(), in, a, c)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestSimulationAgreesWithWhatIsKnownExactly(t *testing.T) {
	in, a := smallCluster(4, 9, 6)
	like, _ := smallCluster(6, 6, 6)
	everywhere := instance.Assignment(slices.Repeat([][]int{{0, 1, 2}}, 6))
	for name, c := range map[string]struct {
		in     *instance.Instance
		a      instance.Assignment
		config Config
		want   float64
	}{
		// The chain's viewing times are exponential, which matters far less than the tolerance.
		"LBF against the Markov chain": {in, a, Config{}, sample.Exact(in, a)},
		"SRT against Erlang":           {in, a, Config{Scheme: selection.SRT}, blocking.SRT(in, a).Mean(in)},
		"RRT on full replication":      {in, everywhere, Config{Scheme: selection.RRT}, blocking.Pooled(in)},
		"GRT on full replication":      {in, everywhere, Config{Scheme: selection.GRT}, blocking.Pooled(in)},
		"CLB-SRT against an even load": {like, slices.Repeat([][]int{{0, 1}}, 6), Config{Scheme: selection.SRT, CLB: true}, blocking.Erlang(4.5, 6)},
	} {
		c.config.Requests = 500_000
		if got := mustRun(t, c.in, c.a, c.config); math.Abs(got.Blocking/c.want-1) > 0.025 {
			t.Errorf("%s: got %v, want %v", name, got.Blocking, c.want)
		}
	}
}

func TestTheIntervalCoversTheTruthAboutNineteenTimesInTwenty(t *testing.T) {
	in, a := smallCluster(4, 9, 6)
	truth, covered := blocking.SRT(in, a).Mean(in), 0
	for seed := range uint64(200) {
		if r := mustRun(t, in, a, Config{Scheme: selection.SRT, Requests: 5000, Seed: seed}); r.Low <= truth && truth <= r.High {
			covered++
		}
	}
	if covered < 178 || covered > 198 {
		t.Errorf("%d of 200 intervals cover the truth", covered)
	}
}

func TestSignallingIsCountedAsThePaperDoes(t *testing.T) {
	// On one stream every admission fills the source, and every end frees it.
	single := sample.Shape{Streams: []int{1}, Titles: 1, Busy: 1}.New()
	r := mustRun(t, single, instance.Assignment{{0}}, Config{Requests: 1000})
	if admitted := r.Requests - r.Blocked; r.Requests != 1000 || r.Ended < admitted-1 || r.Ended > admitted+1 || r.Flips != admitted+r.Ended {
		t.Errorf("got %+v", r.Counts)
	}
	// With two like sources, a retry follows just when the first choice is full.
	pair := sample.Shape{Streams: []int{1, 1}, Titles: 1, Busy: 0.5}.New()
	r = mustRun(t, pair, instance.Assignment{{0, 1}}, Config{Scheme: selection.RRT, Requests: 100_000})
	if got, want := float64(r.Retries)/float64(r.MultiRequests), (1-blocking.Erlang(1, 2))/2; math.Abs(got-want) > 0.01 {
		t.Errorf("%v retries a request, want %v", got, want)
	}
}

func TestOneSeedGivesEveryAssignmentTheSameRequests(t *testing.T) {
	in, a := smallCluster(4, 9, 6)
	other := instance.Assignment{{1, 2}, {0, 1, 2}, {0, 2}, {1}, {1}, {0}}
	c := Config{Requests: 10_000, Seed: 5}
	if x, y := mustRun(t, in, a, c), mustRun(t, in, other, c); x.MultiRequests != y.MultiRequests || x.Blocked == y.Blocked {
		t.Errorf("got %+v and %+v", x.Counts, y.Counts)
	}
}

func TestStreamsEndInOrderOfTime(t *testing.T) {
	rng, s := rand.New(rand.NewPCG(1, 1)), source{streams: 1000}
	var ends []float64
	for now := 0.0; now < 500; now += rng.Float64() {
		ends = append(ends, now+40*rng.ExpFloat64())
		s.start(ends[len(ends)-1], &Counts{})
		ends = slices.DeleteFunc(ends, func(end float64) bool { return end <= now })
		if free := s.free(now, &Counts{}); free != 1000-len(ends) {
			t.Fatalf("at %v: %d free, want %d", now, free, 1000-len(ends))
		}
	}
}

func TestARunEndsWithItsContext(t *testing.T) {
	in, a := smallCluster(4, 9, 6)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, in, a, Config{Requests: 1 << 50}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkSimulator(b *testing.B) {
	for name, shape := range map[string]sample.Shape{
		"twenty-sources": {Streams: slices.Repeat([]int{30}, 20), Titles: 200, Skew: 0.271, Busy: 0.8, Catalogues: 1.4},
		"fleet":          {Streams: slices.Repeat([]int{500}, 40), Titles: 10_000, Skew: 0.8, Busy: 0.98, Catalogues: 1.15},
	} {
		b.Run(name, func(b *testing.B) {
			in := shape.New()
			a, err := allocate.Fitted(b.Context(), in, allocate.Counts(in))
			if err != nil {
				b.Fatal(err)
			}
			const requests = 3_000_000
			for b.Loop() {
				mustRun(b, in, a, Config{Requests: requests})
			}
			b.ReportMetric(requests*float64(b.N)/b.Elapsed().Seconds(), "requests/s")
		})
	}
}

package layout

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/internal/optimise/anneal"
	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
)

func newRand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

// catalogue makes titles of 1 to 20 GB with Zipf popularity, which take the share fill of the tapes.
func catalogue(rng *rand.Rand, titles, tapes, wraps int, fill float64) Problem {
	p := Problem{Model: tapetime.LTO9()}
	var total units.Bytes
	for _, rank := range rng.Perm(titles) {
		size := units.GB + units.Bytes(rng.Int64N(int64(19*units.GB)))
		p.Titles, total = append(p.Titles, Title{Size: size, Popularity: math.Pow(float64(rank+1), -0.8)}), total+size
	}
	p.Model.Wraps, p.Model.Capacity = wraps, units.Bytes(float64(total)/fill/float64(tapes))
	p.Tapes = slices.Repeat([]Tape{{Capacity: p.Model.Capacity}}, tapes)
	return p
}

// tangled adds copies, affinities, zones and partly filled tapes.
func tangled(rng *rand.Rand) Problem {
	p := catalogue(rng, 14, 4, 1+rng.IntN(5), 0.3+0.4*rng.Float64())
	p.Model.Zones = 1 + rng.IntN(4)
	for i := range p.Titles {
		p.Titles[i].Copies = rng.IntN(3)
		if tape := &p.Tapes[rng.IntN(3)]; rng.IntN(4) == 0 {
			tape.Holds = append(tape.Holds, Held{i, tape.Used + units.GB})
			tape.Used += units.GB + p.Titles[i].Size
		}
		p.Affinities = append(p.Affinities, Affinity{i, rng.IntN(14), rng.Float64() / 10})
	}
	return p
}

func arrange(t testing.TB, p Problem, o Options) Layout {
	t.Helper()
	l, err := Arrange(t.Context(), p, o)
	if err != nil {
		t.Fatal(err)
	}
	if cost, err := Evaluate(p, l.Tapes); err != nil || (cost.Service()-l.Cost.Service()).Abs() > time.Microsecond {
		t.Fatalf("%s claims %v, but its layout gives %v, %v", o.Method, l.Cost, cost, err)
	}
	return l
}

// seeds shrinks a count of trials under -short.
func seeds(n int) int {
	if testing.Short() {
		return 1
	}
	return n
}

func TestCostMatchesASumOverAllPairs(t *testing.T) {
	for seed := range 50 {
		rng := newRand(seed)
		p := catalogue(rng, 1+rng.IntN(30), 1+rng.IntN(3), 1+rng.IntN(6), 0.5)
		p.Model.Zones = 1 + rng.IntN(5)
		l, m := arrange(t, p, Options{Method: Random}), &p.Model
		type read struct {
			tape       int
			share      float64
			begin, end tapetime.Place
		}
		var reads []read
		var total float64
		mass := make([]float64, len(p.Tapes))
		for tape, order := range l.Tapes {
			var offset units.Bytes
			for _, i := range order {
				title := p.Titles[i]
				reads = append(reads, read{tape, title.Popularity, tapetime.PlaceOf(m, offset), tapetime.PlaceOf(m, offset+title.Size)})
				offset, total, mass[tape] = offset+title.Size, total+title.Popularity, mass[tape]+title.Popularity
			}
		}
		var seek, exchange float64
		for _, last := range reads {
			for _, next := range reads {
				chance := last.share * next.share / total / total
				if last.tape == next.tape {
					seek += chance * tapetime.Seek(m, last.end, next.begin).Seconds()
					continue
				}
				_, rewind := tapetime.Park(m, last.end)
				exchange += chance * (rewind + tapetime.Exchange(m)).Seconds()
				for _, earlier := range reads {
					if zone, _ := tapetime.Park(m, earlier.end); earlier.tape == next.tape {
						seek += chance * earlier.share / mass[next.tape] * tapetime.Seek(m, zone, next.begin).Seconds()
					}
				}
			}
		}
		if math.Abs(seek-l.Cost.Seek.Seconds()) > 1e-6 || math.Abs(exchange-l.Cost.Exchange.Seconds()) > 1e-6 {
			t.Errorf("seed %d: got %+v, want a seek of %v s and an exchange of %v s", seed, l.Cost, seek, exchange)
		}
	}
}

func TestSimulationAgreesWithTheExpectedCost(t *testing.T) {
	for seed := range 6 {
		rng := newRand(seed)
		p := catalogue(rng, 20, 3, 1+seed%2*4, 0.6)
		p.Model.Zones = 1 + seed/2
		var urn []int
		for i := range p.Titles {
			p.Titles[i].Popularity = float64(1 + i)
			urn = append(urn, slices.Repeat([]int{i}, 1+i)...)
		}
		l := arrange(t, p, Options{Method: Camel})
		got, err := Simulate(p, l.Tapes, func(yield func(int) bool) {
			for i := 0; i < 100_000 && yield(urn[rng.IntN(len(urn))]); i++ {
				continue
			}
		})
		for i, ratio := range []float64{
			got.Seek.Seconds() / l.Cost.Seek.Seconds(), got.Exchange.Seconds() / l.Cost.Exchange.Seconds(),
			got.Transfer.Seconds() / l.Cost.Transfer.Seconds(), got.Mounts / l.Cost.Mounts,
		} {
			if err != nil || math.Abs(ratio-1) > 0.015 {
				t.Errorf("seed %d, part %d: simulated %+v, expected %+v, %v", seed, i, got, l.Cost, err)
			}
		}
	}
}

func TestConstructiveMethodsHaveTheirShapes(t *testing.T) {
	p := catalogue(newRand(1), 7, 1, 1, 0.5)
	for i := range p.Titles {
		p.Titles[i] = Title{Size: units.GB, Popularity: float64(7 - i)}
	}
	p.Titles[0].Size *= 10
	for method, want := range map[Method][]int{
		OrganPipe: {6, 4, 2, 0, 1, 3, 5}, OrganPipePerByte: {0, 5, 3, 1, 2, 4, 6}, Camel: {4, 0, 2, 6, 5, 1, 3},
	} {
		if got := arrange(t, p, Options{Method: method}).Tapes[0]; !slices.Equal(got, want) {
			t.Errorf("%s gives %v, want %v", method, got, want)
		}
	}
}

func permute(order []int, from int, visit func()) {
	if from >= len(order) {
		visit()
	}
	for i := from; i < len(order); i++ {
		order[from], order[i] = order[i], order[from]
		permute(order, from+1, visit)
		order[from], order[i] = order[i], order[from]
	}
}

// optimum tries every split between up to two tapes, and every order of each.
func optimum(p *Problem) time.Duration {
	best := time.Duration(math.MaxInt64)
	for split := range 1 << (len(p.Titles) * (len(p.Tapes) - 1)) {
		s := newState(p)
		for title := range p.Titles {
			s.put(title, split>>title&1)
		}
		if lost, _ := s.shortfall(); lost > 0 {
			continue
		}
		prices := newCostModel(s)
		for tape := range s.orders {
			order, lowest := slices.Clone(s.orders[tape]), math.Inf(1)
			permute(order, 0, func() {
				if price := prices.price(tape, order); price < lowest {
					lowest, s.orders[tape] = price, slices.Clone(order)
				}
			})
		}
		best = min(best, prices.cost().Service())
	}
	return best
}

func TestDefaultFindsTheOptimumOnEightTitles(t *testing.T) {
	// The first two are tight packings, which need the restarts.
	for _, seed := range append([]int{1193, 1213}, indexes(seeds(36))...) {
		rng := newRand(seed)
		p := catalogue(rng, 8, 1+seed%2, []int{1, 1, 4}[seed%3], 0.7+0.29*rng.Float64())
		p.Model.Zones = 1 + seed%5/4*3
		got, want := arrange(t, p, Options{}), optimum(&p)
		if fits := want < math.MaxInt64; fits != (got.Unplaced == nil) || (fits && (got.Cost.Service()-want).Abs() > time.Microsecond) {
			t.Errorf("seed %d: got %+v, and the optimum is %v", seed, got, want)
		}
	}
}

func TestDefaultNeverLosesToAnOrganPipePerByteEvenWithoutTime(t *testing.T) {
	over, cancel := context.WithCancel(t.Context())
	cancel()
	for seed := range seeds(100) {
		rng := newRand(seed)
		p := catalogue(rng, 20+rng.IntN(300), 1+rng.IntN(4), 1+seed%2*rng.IntN(40), 0.8)
		ctx := over
		if seed%50 == 1 {
			ctx, p = t.Context(), catalogue(rng, 60, 1+seed/50, 1, 0.8)
		}
		got, err := Arrange(ctx, p, Options{})
		if pipe := arrange(t, p, Options{Method: OrganPipePerByte}); err != nil || got.Unplaced != nil || got.Cost.Service() > pipe.Cost.Service() {
			t.Errorf("seed %d: got %v against %v, %v", seed, got.Cost.Service(), pipe.Cost.Service(), err)
		}
	}
}

func TestEveryMethodKeepsCopiesApartAndWithinCapacity(t *testing.T) {
	for seed := range seeds(4) {
		p := tangled(newRand(seed))
		for _, method := range Methods() {
			l := arrange(t, p, Options{Method: method}) // Evaluate refuses an overfull tape, or two copies on one
			for i, title := range p.Titles {
				copies := 0
				for tape := range p.Tapes {
					if slices.Contains(l.Tapes[tape], i) || slices.ContainsFunc(p.Tapes[tape].Holds, func(h Held) bool { return h.Title == i }) {
						copies++
					}
				}
				if want := max(1, title.Copies); copies > want || (copies < want) != slices.Contains(l.Unplaced, i) {
					t.Errorf("seed %d, %s: title %d has %d of %d copies, and %v are unplaced", seed, method, i, copies, want, l.Unplaced)
				}
			}
		}
	}
}

func TestProposalsReportTheTrueChangeInCost(t *testing.T) {
	for seed := range 20 {
		rng := newRand(seed)
		p := tangled(rng)
		s := construct(&p, Random, rng)
		before := s.layout().Cost
		change := anneal.Hold(newJointSearch(s), 1, 500, rng)
		after := s.clone().layout().Cost
		if want := (after.Service() - before.Service()).Seconds(); math.Abs(change-want) > 1e-6 {
			t.Errorf("seed %d: the joint search counted %v, not %v", seed, change, want)
		}
		change = anneal.Hold(newGrouping(s), 1, 500, rng)
		if want := (s.clone().layout().Cost.Mounts - after.Mounts) * tapetime.Exchange(&p.Model).Seconds(); math.Abs(change-want) > 1e-6 {
			t.Errorf("seed %d: the grouping counted %v, not %v", seed, change, want)
		}
	}
}

func uniform(titles int, capacities ...units.Bytes) Problem {
	p := Problem{Model: tapetime.LTO9(), Titles: slices.Repeat([]Title{{Size: units.GB, Popularity: 1}}, titles)}
	for _, capacity := range capacities {
		p.Tapes = append(p.Tapes, Tape{Capacity: capacity * units.GB})
	}
	return p
}

func TestEpisodesShareACartridge(t *testing.T) {
	p := uniform(24, 6, 6, 6, 6)
	for i := range 20 {
		p.Affinities = append(p.Affinities, Affinity{i, i + 4, 1})
	}
	for _, order := range arrange(t, p, Options{}).Tapes {
		if slices.ContainsFunc(order, func(i int) bool { return i%4 != order[0]%4 }) {
			t.Errorf("a tape mixes series: %v", order)
		}
	}
}

func TestANewEpisodeJoinsItsSeriesAndASecondCopyAvoidsTheFirst(t *testing.T) {
	p := uniform(3, 10, 10)
	p.Titles[0].Popularity, p.Titles[0].Copies = 2, 2
	p.Tapes[0].Used, p.Tapes[0].Holds = units.GB, []Held{{0, 0}}
	p.Tapes[1].Used, p.Tapes[1].Holds = 8*units.GB, []Held{{1, 0}}
	p.Affinities = []Affinity{{1, 2, 5}}
	if got := arrange(t, p, Options{}).Tapes; len(got[0]) != 0 || len(got[1]) != 2 {
		t.Errorf("got %v", got)
	}
}

func TestFirstCopiesComeBeforeSecondOnesAndTightPackingsAreFound(t *testing.T) {
	p := uniform(4, 2, 2)
	p.Titles[0].Copies, p.Titles[0].Popularity = 2, 100
	if got := arrange(t, p, Options{}); !slices.Equal(got.Unplaced, []int{0}) {
		t.Errorf("got %+v", got)
	}
	p = uniform(6, 10, 10)
	for i, size := range []units.Bytes{5, 4, 4, 3, 2, 2} { // largest first does not fit
		p.Titles[i].Size = size * units.GB
	}
	if got := arrange(t, p, Options{}); got.Unplaced != nil {
		t.Errorf("got %+v", got)
	}
	if got := arrange(t, uniform(2), Options{}); len(got.Unplaced) != 2 {
		t.Errorf("without tapes, got %+v", got)
	}
	arrange(t, uniform(0, 1), Options{})
}

func TestPublishedAnnealingImprovesAndRepeatsItself(t *testing.T) {
	p := catalogue(newRand(1), 12, 1, 1, 0.9)
	start := arrange(t, p, Options{Method: Random})
	for _, step := range []string{Shift, Select, Mixed} {
		o := Options{Method: SA, Start: Random, Neighbourhood: step}
		once := arrange(t, p, o)
		if once.Cost.Seek >= start.Cost.Seek || !cmp.Equal(once, arrange(t, p, o)) {
			t.Errorf("%s: got %v from %v, or another layout from the same seed", step, once.Cost.Seek, start.Cost.Seek)
		}
		if i := slices.Index(start.Tapes[0], once.Tapes[0][0]); step == Shift && !slices.Equal(once.Tapes[0], slices.Concat(start.Tapes[0][i:], start.Tapes[0][:i])) {
			t.Errorf("%v is no rotation of %v", once.Tapes[0], start.Tapes[0])
		}
		for _, o.Method = range []Method{ISA, SISA} {
			if got := arrange(t, p, o); got.Cost.Seek > once.Cost.Seek {
				t.Errorf("%s, %s: got %v, and one run gives %v", o.Method, step, got.Cost.Seek, once.Cost.Seek)
			}
		}
	}
}

func TestImpossibleProblemsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Problem){
		"size":       func(p *Problem) { p.Titles[0].Size = 0 },
		"popularity": func(p *Problem) { p.Titles[0].Popularity = math.NaN() },
		"held":       func(p *Problem) { p.Tapes[0].Holds = []Held{{0, 0}} },
		"affinity":   func(p *Problem) { p.Affinities = []Affinity{{0, 9, 1}} },
		"model":      func(p *Problem) { p.Model = tapetime.Model{} },
	} {
		p := uniform(2, 1, 2)
		spoil(&p)
		if _, err := Arrange(t.Context(), p, Options{}); err == nil {
			t.Errorf("a bad %s was accepted", name)
		}
	}
	for _, orders := range [][][]int{{{0, 1}, nil}, {nil, {0, 0}}, {{5}, nil}, {{0}}} {
		if _, err := Evaluate(uniform(2, 1, 2), orders); err == nil {
			t.Errorf("%v was accepted", orders)
		}
	}
}

// BenchmarkCatalogue lays out 100,000 titles on 100 cartridges. With series, every
// title is one of ten episodes and half its viewers go on to the next.
func BenchmarkCatalogue(b *testing.B) {
	for _, withSeries := range []bool{false, true} {
		b.Run(fmt.Sprint("series=", withSeries), func(b *testing.B) {
			p := catalogue(newRand(1), 100_000, 100, 280, 0.9)
			for i := 1; withSeries && i < len(p.Titles); i++ {
				if i%10 != 0 {
					p.Affinities = append(p.Affinities, Affinity{i - 1, i, p.Titles[i-1].Popularity / 2})
				}
			}
			var l Layout
			for b.Loop() {
				l = arrange(b, p, Options{})
			}
			if l.Unplaced != nil {
				b.Fatal("titles were left out")
			}
			b.ReportMetric(l.Cost.Service().Seconds(), "s-service")
			b.ReportMetric(arrange(b, p, Options{Method: OrganPipePerByte}).Cost.Service().Seconds(), "s-service-pipe")
			b.ReportMetric(arrange(b, p, Options{Method: Random}).Cost.Service().Seconds(), "s-service-random")
		})
	}
}

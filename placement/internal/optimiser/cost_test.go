package optimiser

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
)

func sources(n int, storage float64, streams int) (list []instance.Source) {
	for j := range n {
		list = append(list, instance.Source{Storage: storage, Streams: streams, Domain: cluster.Domain{Host: fmt.Sprint(j)}})
	}
	return list
}

// film runs for a tenth of a day, and has been observed for two weeks.
func film(size, load float64) instance.Title {
	return instance.Title{Size: size, Rate: 10 * load, Holding: 0.1, Revenue: 1, Observed: 14, Watched: 1}
}

// randomCluster has titles of every origin, on no source or on several, at 60% to 100% of its streams.
func randomCluster(rng *rand.Rand) (*instance.Instance, instance.Assignment) {
	disks, titles := 4+rng.IntN(8), make([]instance.Title, 200)
	today, busy := make(instance.Assignment, len(titles)), 0.6+0.4*rng.Float64()
	for i := range titles {
		titles[i] = film(0.5+rng.Float64(), 2*rng.Float64()*busy*float64(40*disks)/float64(len(titles)))
		titles[i].Revenue, titles[i].Origin = 1+float64(rng.IntN(2)), instance.Origin(rng.IntN(2))
		order := rng.Perm(disks)
		today[i] = order[:[]int{0, 1, 1, 1, 1, 1, 1, 2, 2, 3}[rng.IntN(10)]]
		titles[i].Stored = order[3 : 3+rng.IntN(2)]
	}
	day := []instance.Band{{Factor: 1.1, Share: 0.4}, {Factor: 0.9, Share: 0.6}}
	return instance.New(sources(disks, 400/float64(disks), 40), titles, day...), today
}

func randomEdit(p *Placement, rng *rand.Rand) edit {
	e := edit{rng.IntN(len(p.Titles)), none, none}
	if holders := p.holders[e.title]; len(holders) > 0 && rng.IntN(3) > 0 {
		e.from = holders[rng.IntN(len(holders))]
	}
	if to := rng.IntN(len(p.Sources)); !slices.Contains(p.holders[e.title], to) && rng.IntN(3) > 0 {
		e.to = to
	}
	return e
}

func TestTheAccountsAfterManyChangesAreThoseOfAFreshStart(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 1))
		in, today := randomCluster(rng)
		p := New(in, today, today)
		for range 500 {
			for range 1 + rng.IntN(3) {
				p.propose(randomEdit(p, rng))
			}
			if p.price(); rng.IntN(2) == 0 {
				p.accept()
			} else {
				p.reject()
			}
		}
		p.settle()
		fresh := p.Fork(p.Holders(), p.weights)
		got := slices.Concat([]float64{p.missed, p.refused, p.charged, p.copied}, p.free)
		want := slices.Concat([]float64{fresh.missed, fresh.refused, fresh.charged, fresh.copied}, fresh.free)
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-6*(1+math.Abs(b)) }) || p.copied == 0 {
			t.Errorf("seed %d: the accounts are %v, and afresh %v", seed, got, want)
		}
		for j := range p.held {
			if slices.Sort(p.held[j]); !slices.Equal(p.held[j], fresh.held[j]) {
				t.Errorf("seed %d: source %d is thought to hold %v, and holds %v", seed, j, p.held[j], fresh.held[j])
			}
		}
	}
}

// A price holds the cluster's level fixed, so it is right to the first order only.
func TestThePriceOfAChangeIsCloseToTheChangeInTheCostWorkedOutAfresh(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 2))
		in, today := randomCluster(rng)
		p := New(in, today, today)
		var wrong, all float64
		for range 50 {
			before := p.objective()
			p.propose(randomEdit(p, rng))
			priced := p.delta()
			p.accept()
			change := p.Fork(p.Holders(), p.weights).objective() - before
			wrong, all = wrong+math.Abs(priced-change), all+math.Abs(change)
		}
		if !(wrong < all/10) {
			t.Errorf("seed %d: changes of %.1f viewers in all were priced %.1f wrong", seed, all, wrong)
		}
	}
}

// crowd has a title on the first of some sources, whose load is so many times what one can carry, among quiet ones.
func crowd(disks, streams int, times float64, rng *rand.Rand) (*instance.Instance, instance.Assignment) {
	titles, today := []instance.Title{film(0.2+rng.Float64(), times*float64(streams))}, instance.Assignment{{0}}
	titles[0].Observed = 1
	for j := range disks {
		titles, today = append(titles, film(0.2+rng.Float64(), rng.Float64()*float64(streams)/20)), append(today, []int{j})
	}
	for i := range titles {
		titles[i].Minimum.Copies = 1
	}
	return instance.New(sources(disks, 3, streams), titles), today
}

func TestThePriceOfACopyDoesNotGrowWithTheCrowd(t *testing.T) {
	price := func(times float64) float64 {
		in, today := crowd(2, 50, times, rand.New(rand.NewPCG(1, 1)))
		price, _ := New(in, today, today).priceOfHolding(0, 1)
		return price
	}
	for _, times := range []float64{1, 10, 1000, 1e6} {
		if got := price(times); !(got > 0 && got < 2.1) {
			t.Errorf("at %g times a source's streams, a copy must save %g viewers a day, which is more than one at each end", times, got)
		}
	}
}

func TestNoTitleRefusesOverOnePercentWhileAnIdleSourceHasRoomForIt(t *testing.T) {
	seeds := uint64(150)
	if testing.Short() {
		seeds = 30
	}
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(seed, 3))
		between := func(low, high float64) float64 { return low * math.Pow(high/low, rng.Float64()) }
		disks, streams, times := int(between(2, 201)), int(between(1, 2000)), between(1, 1000)
		if seed < 4 { // the corners
			disks, times = []int{2, 200}[seed%2], []float64{1, 1000}[seed/2]
		}
		in, today := crowd(disks, streams, times, rng)
		// The last copies may be worth their price only once the first have made bandwidth cheap.
		for round, most := range []float64{0.05, 0.01} {
			p := New(in, today, today)
			p.Grow()
			today = p.Holders()
			copies, needed := len(today[0]), times+12*math.Sqrt(times/float64(streams))
			if refused := pooledBlocking(in, today); copies < disks && refused > most || float64(copies) > 1.2*needed+2 {
				t.Errorf("seed %d, round %d: at %.3g times %d streams, the title is on %d of %d sources, which refuse %.3f", seed, round, times, streams, copies, disks, refused)
			}
		}
	}
}

// pooledBlocking is Erlang's formula for the first title's holders as one pool, which also has the titles that are only there.
func pooledBlocking(in *instance.Instance, a instance.Assignment) float64 {
	load, refused := 0.0, 1.0
	for i, holders := range a {
		if i == 0 || len(holders) == 1 && slices.Contains(a[0], holders[0]) {
			load += in.Titles[i].Load
		}
	}
	for n := 1; n <= in.Sources[0].Streams*len(a[0]); n++ {
		refused = load * refused / (float64(n) + load*refused)
	}
	return refused
}

// A fresh cost looks at every title, so one for each copy would make a round quadratic.
func TestValuingTheCopiesOfALargeClusterWorksNoCostOutAfresh(t *testing.T) {
	for _, load := range []float64{0, 0.1} {
		titles, today := slices.Repeat([]instance.Title{film(1, load)}, 100), slices.Repeat(instance.Assignment{{0, 1}}, 100)
		for i := range titles {
			titles[i].Active = today[i]
		}
		p := New(instance.New(sources(2, 1000, 10), titles), today, today)
		if p.Outcome(); p.work > today.Copies() {
			t.Errorf("%d copies took %d changes, so some were made and undone", today.Copies(), p.work)
		}
	}
}

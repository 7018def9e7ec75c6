package estimate

import (
	"math"
	"math/rand/v2"
	"testing"

	"example.com/vodplane/internal/optimise/instance"
)

func TestTheTwoRateChainMatchesPlainSummation(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 300 {
		streams := 1 + rng.IntN(120)
		level, busy := rng.IntN(streams+1), float64(streams)*(0.2+rng.Float64())
		idle := busy * (1 + 2*rng.Float64())
		mass, sum, free := 1.0, 1.0, float64(streams)
		for n := 1; n <= streams; n++ {
			if mass *= busy / float64(n); streams-n+1 > level {
				mass *= idle / busy
			}
			sum, free = sum+mass, free+mass*float64(streams-n)
		}
		wantFull, wantSlack := mass/sum, (free-busy*mass)/sum
		if full, slack := exactly(streams, level, busy, idle); math.Abs(full-wantFull) > 1e-8*wantFull+1e-30 || math.Abs(slack-wantSlack) > 1e-6 {
			t.Errorf("exactly(%d, %d, %v, %v) = %v, %v; want %v, %v", streams, level, busy, idle, full, slack, wantFull, wantSlack)
		}
		c := curve{streams: streams, level: level}
		if full, slack := c.at(busy, idle); math.Abs(full-wantFull) > 0.02*wantFull+1e-9 || math.Abs(slack-wantSlack) > 0.05 {
			t.Errorf("curve(%d, %d) at %v, %v = %v, %v; want %v, %v", streams, level, busy, idle, full, slack, wantFull, wantSlack)
		}
	}
}

func TestChangesLeaveTheTalliesThatAFreshStartHas(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	in := sixSources(1)
	a, e, fresh := scatter(in, rng), New(in, Usual()), New(in, Usual())
	e.Reset(a)
	for range 500 {
		other, m, n := scatter(in, rng), rng.IntN(15), 15+rng.IntN(15)
		e.Change(m, a[m], other[m])
		e.Change(n, a[n], other[n])
		if e.Delta(); rng.IntN(2) == 0 {
			e.Rollback()
		} else {
			e.Commit()
			a[m], a[n] = other[m], other[n]
		}
	}
	fresh.Reset(a)
	for j, got := range e.tallies {
		want := fresh.tallies[j]
		if math.Abs(got.busy-want.busy)+math.Abs(got.idle-want.idle)+math.Abs(got.worth-want.worth)+math.Abs(got.overlap-want.overlap) > 1e-9 {
			t.Errorf("source %d: got %+v, want %+v", j, got, want)
		}
	}
}

// sixSources has 30 titles, whose load is about 80% of the streams times a factor.
func sixSources(factor float64) *instance.Instance {
	var sources []instance.Source
	for _, streams := range []int{10, 20, 30, 15, 15, 40} {
		sources = append(sources, instance.Source{Streams: streams})
	}
	titles := make([]instance.Title, 30)
	for m := range titles {
		titles[m] = instance.Title{Rate: factor * 19 * math.Pow(float64(m+1), -0.8), Holding: 1, Revenue: 1}
	}
	return instance.New(sources, titles)
}

func scatter(in *instance.Instance, rng *rand.Rand) instance.Assignment {
	a := make(instance.Assignment, len(in.Titles))
	for m := range a {
		a[m] = rng.Perm(len(in.Sources))[:1+rng.IntN(len(in.Sources))]
	}
	return a
}

func TestAFactorIsTheSameAsGreaterLoads(t *testing.T) {
	a := scatter(sixSources(1), rand.New(rand.NewPCG(4, 4)))
	if got, want := NewAt(sixSources(1), Usual(), 1.2).Reset(a), Usual().Of(sixSources(1.2), a); math.Abs(got/want-1) > 1e-6 {
		t.Errorf("got %v, want %v", got, want)
	}
}

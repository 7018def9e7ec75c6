package pace

import (
	"context"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/units"
)

// drain has the flows take all that they can for a time, and returns the rate of each in Mbps.
func drain(d time.Duration, flows ...*Flow) []float64 {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	rates := make([]float64, len(flows))
	var all sync.WaitGroup
	for i, flow := range flows {
		all.Go(func() {
			for n, err := flow.Take(ctx, 1<<20); err == nil; n, err = flow.Take(ctx, 1<<20) {
				rates[i] += float64(n) * 8 / 1e6 / d.Seconds()
			}
		})
	}
	all.Wait()
	return rates
}

func expect(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	for i := range want {
		if math.Abs(got[i]-want[i]) > 0.03*want[i]+0.02 {
			t.Errorf("%s: got %.2f Mbps, want %.2f", what, got, want)
			return
		}
	}
}

func newLink(bandwidth units.BitRate) *Link {
	return NewLink(Config{Bandwidth: bandwidth, Burst: 30 * time.Second, Speed: 2})
}

func TestAStreamOnIdleBandwidthGetsABurstAndThenTwiceItsRate(t *testing.T) {
	for _, bandwidth := range []units.BitRate{0, 10 * units.Gbps} {
		synctest.Test(t, func(t *testing.T) {
			stream := newLink(bandwidth).Stream(4 * units.Mbps)
			expect(t, "in the first second", drain(time.Second+time.Millisecond, stream), 4*32)
			expect(t, "afterwards", drain(time.Minute, stream), 8)
		})
	}
}

func TestOnAFullSourceEachStreamGetsExactlyItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newLink(20 * units.Mbps)
		small, large := link.Stream(4*units.Mbps), link.Stream(16*units.Mbps)
		expect(t, "two streams and an extra copy", drain(time.Minute, small, large, link.Copy(false)), 4, 16, 0)
		expect(t, "two streams and a needed copy", drain(time.Minute, small, large, link.Copy(true)), 4, 16, 1)
		large.Close()
		expect(t, "a stream that catches up", drain(6*time.Second, small), 20)
	})
}

func TestACopyTakesWhatStreamsLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newLink(100 * units.Mbps)
		expect(t, "alone", drain(time.Minute, link.Copy(true)), 100)
		stream := link.Stream(30 * units.Mbps)
		drain(time.Minute, stream) // its burst
		expect(t, "beside a stream at twice its rate", drain(time.Minute, stream, link.Copy(false)), 60, 40)
	})
}

func TestAShareShrinksSlowlyUntilAllAreEven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := NewLink(Config{Bandwidth: 10 * units.Mbps, Speed: 1})
		flows := []*Flow{link.Adaptive(units.Mbps, 6*units.Mbps)}
		drain(time.Minute, flows...)
		for range 4 {
			flows = append(flows, link.Adaptive(units.Mbps, 6*units.Mbps))
		}
		if rates := drain(5*time.Second, flows...); rates[0] < 4.5 || rates[1] < 1 {
			t.Errorf("as four others arrive: %.2f Mbps", rates)
		}
		drain(20*time.Second, flows...)
		expect(t, "later", drain(time.Minute, flows...), 2, 2, 2, 2, 2)
	})
}

func TestWhatAnAdaptiveStreamLeavesGoesToOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := newLink(10 * units.Mbps)
		link.Adaptive(4*units.Mbps, 8*units.Mbps)
		busy := link.Adaptive(units.Mbps, 8*units.Mbps)
		drain(10*time.Second, busy)
		expect(t, "beside a stream that has paused", drain(time.Minute, busy), 10)
	})
}

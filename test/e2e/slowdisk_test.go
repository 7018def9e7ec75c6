package e2e

import (
	"fmt"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func slowDisks(flush time.Duration, processes ...*process) {
	for _, p := range processes {
		p.SlowDisk(flush)
	}
}

func TestChangesSucceedWhileEachFlushOfEveryControllerTakesASecond(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 2, briefStreams()...)
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip"}, 10_000), c.Controllers...)
	leader := c.Leader()
	slowDisks(time.Second, c.Controllers...)
	for revenue := range 2 {
		must(t, setRevenue(t.Context(), c.Client, "clip", float64(2+revenue)))
	}
	for _, p := range c.Controllers {
		c.AwaitFinding("Controller " + p.ID + " has a slow disk")
	}
	if now := c.Leader(); now != leader {
		t.Errorf("the leader has changed from %s to %s", leader.ID, now.ID)
	}
	viewers.await(3)
	slowDisks(0, c.Controllers...)
	awaitSameState(t, c, c.Controllers...)
}

// BenchmarkSlowDisks delays each flush of every controller. It reports how many changes succeed
// at the first try and how long they take, and then how long the loss of the leader stops them.
func BenchmarkSlowDisks(b *testing.B) {
	for _, flush := range []time.Duration{250 * time.Millisecond, 350 * time.Millisecond, time.Second} {
		b.Run(fmt.Sprint(flush), func(b *testing.B) {
			c := testcluster.NewSeparable(b, binary, 3)
			c.AddDisks(2)
			c.Add(api.NewTitle{ID: "clip"}, 10_000)
			leader := c.Leader()
			slowDisks(flush, c.Controllers...)
			var made float64
			for b.Loop() {
				if setRevenue(b.Context(), c.Client, "clip", 2+made) == nil {
					made++
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(made, "succeeded")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "change-s")
			b.ReportMetric(outages(c)[0].strike(b, c, leader).Seconds(), "failover-s")
		})
	}
}

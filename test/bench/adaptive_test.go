package bench

import (
	"testing"
	"time"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// The ladder and the link are a tenth of 0.4 to 5 Mbps, and of 50 Mbps. Times are not scaled.
var ladder = testcluster.Ladder{Rates: []units.BitRate{40 * units.Kbps, 80 * units.Kbps, 140 * units.Kbps, 300 * units.Kbps, 500 * units.Kbps}, Segments: 10}

const (
	ladderLink, ladderFloor = "5Mbps", "140kbps"
	step360p, topStep       = 1, 4
)

func ladderCluster(b *testing.B, build *testcluster.Binary, flags ...string) *testcluster.Cluster {
	c := testcluster.New(b, build, 1, flags...)
	c.AddDisks(1, "--bandwidth", ladderLink)
	c.Run("title", "add", ladder.Write(b), "--id", "film", "--min-copies", "1")
	return c
}

// stalledOf counts the viewers whose buffer has run out.
func stalledOf(b *testing.B, viewers []*testcluster.Viewer) (count float64) {
	for _, v := range viewers {
		_, stalled, err := v.State()
		if must(b, err); stalled > 0 {
			count++
		}
	}
	return count
}

// BenchmarkViewersOfALowRendition has viewers of 360p ask every second for 160 s. Then five of them step up to the top.
func BenchmarkViewersOfALowRendition(b *testing.B) {
	for _, way := range []string{"direct", "gateway"} {
		b.Run(way, func(b *testing.B) {
			c := ladderCluster(b, binary)
			server := c.URL()
			if way == "gateway" {
				server = c.AddGateway("g1").URL
			}
			var viewers []*testcluster.Viewer
			for began := time.Now(); time.Since(began) < 160*time.Second; {
				if v := ladder.Watch(b, server+"/play/film", step360p, false); v == nil {
					time.Sleep(time.Second)
				} else if viewers = append(viewers, v); len(viewers) == 40 {
					b.ReportMetric(time.Since(began).Seconds(), "s-to-40")
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(len(viewers)), "admitted")
			b.ReportMetric(stalledOf(b, viewers), "stalled")
			b.ReportMetric(c.Agents[0].Metric("vodplane_agent_in_use_bits_per_second")/5e6, "link-in-use")
			for _, v := range viewers[:5] {
				v.SetStep(topStep)
			}
			time.Sleep(time.Minute)
			b.ReportMetric(stalledOf(b, viewers[5:]), "others-stalled-after-step-up")
		})
	}
}

// startCrowd starts viewers who adapt, two in each second.
func startCrowd(b *testing.B, c *testcluster.Cluster, size int) (viewers []*testcluster.Viewer) {
	for range size {
		if v := ladder.Watch(b, c.URL()+"/play/film", topStep, true); v != nil {
			viewers = append(viewers, v)
		}
		time.Sleep(time.Second / 2)
	}
	return viewers
}

// BenchmarkACrowdUnderAFloor has 30 viewers who adapt play for two minutes, with a floor at 480p.
func BenchmarkACrowdUnderAFloor(b *testing.B) {
	const size = 30
	c := ladderCluster(b, binary, "--quality-floor", ladderFloor)
	viewers := startCrowd(b, c, size)
	time.Sleep(2 * time.Minute)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(size-len(viewers)), "refused")
	b.ReportMetric(stalledOf(b, viewers), "stalled")
	b.ReportMetric(c.Agents[0].Metric("vodplane_agent_in_use_bits_per_second")/5e6, "link-in-use")
	b.ReportMetric(c.Agents[0].Metric("vodplane_agent_slowed_streams"), "slowed")
}

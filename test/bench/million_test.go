package bench

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
	"example.com/vodplane/test/internal/testcluster"
)

var catalogue = flag.Int("catalogue", 1_000_000, "how many titles BenchmarkMillion and BenchmarkBucketScan adopt")

// BenchmarkMillion has one controller adopt a million titles from a simulated bucket. The bucket's agent
// then restarts and begins a scan, for each of which it is sent all its titles. Last, viewers ask for a
// twentieth of the titles while the controller plans and snapshots. 20 disks have room for half of
// those. They keep no partial copies, so every title in demand is the planner's to place.
func BenchmarkMillion(b *testing.B) {
	const disks, oneIn = 20, 20
	titles := *catalogue
	demand := viewers{titles: titles / oneIn, title: func(rank int) string { return titleID(rank * oneIn) }, perSecond: 1000, length: 40 * time.Second}
	besideRelease(b, func(b *testing.B, build *testcluster.Binary) {
		c := startPlanner(b, build)
		fleet := newFleet(b, c.URL())
		fleet.level = feature.Level2
		fleet.addDisks(disks, units.Bytes(demand.titles/2/disks)*titleSize)
		bucket := fleet.add("bucket", "boot", protocol.Registration{KindTag: cluster.S3.Tag(), Storage: units.Bytes(titles) * titleSize})
		awaitQuiet(b, c, 0, disks+1)

		measureIntake(b, c, "adopt", func() { bucket.offerAll(b, titles) })
		start := time.Now()
		bucket.stop()
		bucket = fleet.add(bucket.Source, "second boot", bucket.Registration)
		awaitUpSince(b, c, bucket.Source, start)
		b.ReportMetric(time.Since(start).Seconds(), "agent-restart-s")
		must(b, bucket.discard(b.Context(), protocol.AdoptedPath))
		importDemand(b, c, demand)
		measureViewers(b, c, demand)
		replicas := 0
		for s, err := range c.Client.Sources(b.Context()) {
			must(b, err)
			replicas += s.Replicas
		}
		b.ReportMetric(float64(replicas-titles), "disk-replicas")
		measureRestart(b, c, titleID(titles-1))
	})
}

// offerAll offers titles in batches as large as a real agent's. Two are in flight, so that the controller never waits for this process.
func (a *simulatedAgent) offerAll(b *testing.B, titles int) {
	const batch = 500
	var scans errgroup.Group
	scans.SetLimit(2)
	for first := 0; first < titles; first += batch {
		scans.Go(func() error {
			offers := protocol.Offers{Identity: a.Identity}
			for i := first; i < min(first+batch, titles); i++ {
				id := titleID(i)
				path := fmt.Sprintf("library/%03d/%s.mp4", i/1000, id)
				offers.Titles = append(offers.Titles, protocol.Offer{
					IDs: []string{id}, Path: path, Version: sha256.Sum256([]byte(path)), Fingerprint: sha256.Sum256([]byte(id + ".mp4")),
					Size: titleSize, Entry: id + ".mp4", Duration: 6400 * time.Second, BitRate: 5 * units.Mbps,
				})
			}
			results, err := rpc.Do[[]protocol.OfferResult](b.Context(), a.pool, post(protocol.AdoptPath, time.Minute), offers)
			for _, result := range results {
				if result.Refusal != "" {
					return fmt.Errorf("an offer was refused: %s", result.Refusal)
				}
			}
			return err
		})
	}
	must(b, scans.Wait())
}

func awaitUpSince(b *testing.B, c *testcluster.Cluster, id string, start time.Time) {
	for ; time.Since(start) < 5*time.Minute; time.Sleep(100 * time.Millisecond) {
		if s, err := c.Client.Source(b.Context(), id); err == nil && !s.Down && s.Since.After(start) {
			return
		}
	}
	b.Fatalf("source %s has not come back", id)
}

// importDemand gives each of the viewers' titles requests in the day before, by Zipf's law.
func importDemand(b *testing.B, c *testcluster.Cluster, v viewers) {
	const day = 24 * time.Hour
	yesterday := api.Period{Time: time.Now().Add(-day), Requests: map[string]int64{}}
	for rank := range v.titles {
		yesterday.Requests[v.title(rank)] = int64(2 + 4*v.titles/(200+rank))
	}
	_, err := c.Client.ImportDemand(b.Context(), api.History{PeriodSeconds: day.Seconds(), Periods: []api.Period{yesterday}})
	must(b, err)
}

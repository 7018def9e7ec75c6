package replay

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
)

// twoRungs is titles of 6 GB and 600 MB in one, and takes the shares of their viewers.
const twoRungs = `
title:
  duration: 100m
  ladder: [{bitrate: 8Mbps, viewers: %g}, {bitrate: 800kbps, viewers: %g}]
`

func TestAViewerIsAdmittedAtTheTopAndThenReservesWhatTheyPlay(t *testing.T) {
	const cluster = "demand: demand.csv\nsources: {count: 2, storage: 7GB, bandwidth: 10Mbps}\narchive: {bandwidth: 1Gbps}\n"
	demand := "time,title\n"
	for _, second := range []int{0, 1, 2, 15, 16, 30, 31, 45, 46, 59} {
		demand += fmt.Sprintf("2030-01-01 00:00:%02d,a\n", second)
	}
	// A disk takes one new viewer at a time, until three hold 1 Mbps each.
	got := run(t, read(t, write(t, fmt.Sprintf(twoRungs, 0.0, 1.0)+cluster, demand)), "random2")
	if got.Blocked != 4 || got.WatchedBytes != 6*600*units.MB {
		t.Errorf("on the low rendition: %+v", got)
	}
	got = run(t, read(t, write(t, fmt.Sprintf(twoRungs, 1.0, 0.0)+cluster, demand)), "random2")
	if got.Blocked != 8 || got.WatchedBytes != 2*6*units.GB {
		t.Errorf("on the top rendition: %+v", got)
	}
}

func TestViewersReadWholeTwentiethsOfTheirRenditionAndACopyHasEveryRendition(t *testing.T) {
	s := read(t, write(t, fmt.Sprintf(twoRungs, 0.25, 0.75)+`
leaving: {early: 0.5, finish: 0.2}
generate: {titles: 1, requests_per_day: 20000, length: 1d}
sources: {count: 2, storage: 7GB, bandwidth: 100Gbps}
archive: {bandwidth: 100Gbps, serves: true}`, ""))
	got := run(t, s, "lru")
	// Those who leave early read 1 or 2 pieces, and those between 3 to 20.
	want := float64(got.Requests) * (0.25*6e9 + 0.75*6e8) * (0.5*1.5 + 0.3*11.5 + 0.2*20) / 20
	if math.Abs(float64(got.WatchedBytes)/want-1) > 0.03 || got.WatchedBytes%(30*units.MB) != 0 || got.CopiedBytes != 6600*units.MB {
		t.Errorf("got %+v, want about %.4g bytes watched", got, want)
	}
	if other := run(t, s, "random2"); other.WatchedBytes != got.WatchedBytes {
		t.Errorf("under another policy %v are watched, and not %v", other.WatchedBytes, got.WatchedBytes)
	}
}

func TestTheArchiveSendsOnlyWhatItsViewersRead(t *testing.T) {
	s := read(t, write(t, fmt.Sprintf(twoRungs, 0.5, 0.5)+`
leaving: {early: 1}
demand: demand.csv
sources: {count: 1, storage: 7GB, bandwidth: 1Gbps}
archive: {bandwidth: 1Gbps, serves: true}`, "time,title\n2030-01-01 00:00:00,a\n"))
	if got := run(t, s, "default"); got.WatchedBytes == 0 || got.WatchedBytes > 600*units.MB || got.ArchiveBytes != got.WatchedBytes || got.CopiedBytes != got.WatchedBytes {
		t.Errorf("got %+v", got)
	}
}

func TestABadLadderOrLeavingIsNamed(t *testing.T) {
	const rest = "\ndemand: demand.csv\nsources: {count: 1, storage: 7GB, bandwidth: 10Mbps}\narchive: {bandwidth: 1Gbps}"
	for scenario, cause := range map[string]string{
		fmt.Sprintf(twoRungs, 55.0, 45.0):                                 "add up to 100",
		fmt.Sprintf(twoRungs, 1.5, -0.5):                                  "entry 2 of title.ladder",
		"title: {ladder: [{viewers: 1}]}":                                 "entry 1 of title.ladder",
		"title: {ladder: [{bitrate: 20Mbps, viewers: 1}]}":                "could serve nobody",
		"title: {bitrate: 1Mbps, ladder: [{bitrate: 1Mbps, viewers: 1}]}": "not both",
		"title: {bitrate: 1Mbps}\nleaving: {early: 0.6, finish: 0.6}":     "together at most 1",
		"title: {bitrate: 1Mbps}\nleaving: {early: 30}":                   "leaving.early",
	} {
		if _, err := ReadScenario(write(t, scenario+rest, "")); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that names %q", err, cause)
		}
	}
}

// BenchmarkViewersAtOnePercent finds the requests a day at which busy disks refuse 1%, if streams
// reserve what they play and if all reserve the top rendition. The titles are the same in both.
func BenchmarkViewersAtOnePercent(b *testing.B) {
	carried := func(shares ...float64) float64 {
		s := Scenario{Seed: 1, Warmup: 2 * day, Leaving: Leaving{0.3, new(0.45)}, Generate: &Generator{Titles: 100, Length: 8 * day, Zipf: new(0.8)}}
		for i, rate := range []units.BitRate{5000, 3000, 1400, 800, 400} {
			s.Title.Ladder = append(s.Title.Ladder, Rung{rate * units.Kbps, shares[i]})
		}
		s.Title.Duration, s.Archive.Bandwidth = 100*time.Minute, 3200*units.Mbps
		s.Sources.Count, s.Sources.Storage, s.Sources.Bandwidth = 4, 300*units.GB, units.Gbps
		low, high := 15_000.0, 27_000.0
		for high-low > 100 {
			s.Generate.RequestsPerDay = (low + high) / 2
			r, err := Run(b.Context(), s, "default", nil)
			if err != nil {
				b.Fatal(err)
			}
			if late(r) > 0.01*float64(r.Requests) {
				high = s.Generate.RequestsPerDay
			} else {
				low = s.Generate.RequestsPerDay
			}
		}
		return (low + high) / 2
	}
	top, played := carried(1, 0, 0, 0, 0), carried(0.55, 0.25, 0.12, 0.05, 0.03)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(top, "viewers/day-at-top")
	b.ReportMetric(played, "viewers/day-as-played")
	b.ReportMetric(played/top, "ratio")
}

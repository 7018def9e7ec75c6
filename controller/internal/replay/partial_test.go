package replay

import (
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

func TestSlicesKeepsEveryMissAndSlices2OnlyARepeatedOne(t *testing.T) {
	demand := "time,title\n"
	for i, title := range "aabcaa" {
		demand += "2030-01-0" + string(rune('1'+i)) + " 00:00:00," + string(title) + "\n"
	}
	s := read(t, write(t, small+"demand: demand.csv\nsources: {count: 2, storage: 1GB, bandwidth: 1Gbps}", demand))
	if _, err := Run(t.Context(), s, "slices", nil); err == nil || !strings.Contains(err.Error(), "archive.serves") {
		t.Errorf("in front of tape, slices gives %v", err)
	}
	s.Archive.Serves = true
	for policy, want := range map[string]Result{
		"slices":  {Requests: 6, Missed: 4, CopiedBytes: 4 * units.GB, ArchiveBytes: 4 * units.GB, WatchedBytes: 6 * units.GB},
		"slices2": {Requests: 6, Missed: 4, CopiedBytes: units.GB, ArchiveBytes: 4 * units.GB, WatchedBytes: 6 * units.GB},
	} {
		if got := run(t, s, policy); got != want {
			t.Errorf("%s gives %+v, want %+v", policy, got, want)
		}
	}
}

func TestSlices2ForgetsAMissOnceItHasTakenInItsSize(t *testing.T) {
	demand := "time,title\n"
	for i, title := range "abbccaa" {
		demand += "2030-01-0" + string(rune('1'+i)) + " 00:00:00," + string(title) + "\n"
	}
	s := read(t, write(t, small+"demand: demand.csv\nsources: {count: 1, storage: 1GB, bandwidth: 1Gbps}", demand))
	s.Archive.Serves = true
	if got := run(t, s, "slices2"); got.Missed != 7 || got.CopiedBytes != 3*units.GB {
		t.Errorf("got %+v", got)
	}
}

const ladders = `
generate: {titles: 400, requests_per_day: 300, length: 16d, zipf: 0.9}
warmup: 6d
plan_period: 1h
title:
  duration: 100m
  ladder: [{bitrate: 5Mbps, viewers: 0.6}, {bitrate: 2Mbps, viewers: 0.3}, {bitrate: 500kbps, viewers: 0.1}]
leaving: {early: 0.4, finish: 0.3}
sources: {count: 2, storage: 100GB, bandwidth: 1Gbps}
archive: {bandwidth: 3200Mbps, serves: true}
`

func TestPartialCopiesReadLessThanACacheOfSlicesAndRepeatExactly(t *testing.T) {
	s := read(t, write(t, ladders, ""))
	got := run(t, s, "default")
	for _, policy := range []string{"slices", "slices2"} {
		if plain := run(t, s, policy); plain.WatchedBytes != got.WatchedBytes || float64(got.ArchiveBytes) > 0.95*float64(plain.ArchiveBytes) {
			t.Errorf("default gives %+v, and %s %+v", got, policy, plain)
		}
	}
	if again := run(t, s, "default"); again != got {
		t.Errorf("one run gives %+v, and the next %+v", got, again)
	}
}

func TestWithRoomToSpareLittleMoreIsReadThanTheDistinctBytesWatched(t *testing.T) {
	s := read(t, write(t, ladders, ""))
	s.Warmup, s.Sources.Storage = 0, 10*units.TB
	got, distinct := run(t, s, "default"), run(t, s, "slices").ArchiveBytes
	if got.ArchiveBytes < distinct || float64(got.ArchiveBytes) > 1.02*float64(distinct) || got.Moves == 0 {
		t.Errorf("%s are distinct, and default gives %+v", distinct, got)
	}
}

func TestReplicasRelieveAnArchiveThatCannotCarryItsViewers(t *testing.T) {
	testenv.SkipIfShort(t)
	s := read(t, write(t, ladders, ""))
	s.Generate.Length, s.Generate.RequestsPerDay, s.Warmup = 6*day, 1500, 3*day
	s.Archive.Bandwidth, s.Sources.Storage = 130*units.Mbps, 600*units.GB  // viewers reserve about 200 Mbps
	s.Title.Ladder = append(s.Title.Ladder, Rung{BitRate: 3 * units.Mbps}) // nobody plays it, so no partial copy is nearly whole
	if got := run(t, s, "default"); got.Rejected > got.Requests/100 {
		t.Errorf("got %+v", got)
	}
}

package replay

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

// small has titles of 1 GB that take 100 s to copy, after 20 s in the archive.
const small = `
title: {bitrate: 1Mbps, duration: 8000s}
archive: {bandwidth: 80Mbps, latency: 20s}
`

func write(t *testing.T, scenario, demand string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{"scenario.yaml": scenario, "demand.csv": demand} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "scenario.yaml")
}

func read(t *testing.T, path string) Scenario {
	t.Helper()
	s, err := ReadScenario(path)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func run(t *testing.T, s Scenario, policy string) Result {
	t.Helper()
	result, err := Run(t.Context(), s, policy, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func late(r Result) float64 { return float64(r.Missed + r.Blocked) }

func TestCopiesTakeTimeAndFullDisksBlock(t *testing.T) {
	s := read(t, write(t, small+"demand: demand.csv\nplan_period: 30d # so nothing is fetched ahead\nsources: {count: 1, storage: 1GB, bandwidth: 1Gbps, max_streams: 3}", `time,title
2030-01-01 00:00:00,a
2030-01-01 00:01:01,a
2030-01-01 00:05:00,a
2030-01-01 00:06:00,a
2030-01-02 00:00:00,b
2030-01-03 00:00:00,a
`))
	for _, policy := range []string{"default", "lru", "p1"} {
		got := run(t, s, policy)
		// Three viewers wait for a whole copy, and one for the second half of one.
		if got.Requests != 6 || got.Missed != 4 || got.Blocked != 1 || got.Rejected != 1 || got.CopiedBytes != 3*units.GB ||
			math.Abs(got.MeanWaitSeconds-(3*120+59)/4.0) > 0.5 {
			t.Errorf("%s: %+v", policy, got)
		}
	}
	s.Warmup = 36 * time.Hour
	if got := run(t, s, "default"); got.Requests != 1 || got.Missed != 1 || got.CopiedBytes != units.GB {
		t.Errorf("after a warm-up: %+v", got)
	}
}

func TestOneDiskBlocksAsErlangSays(t *testing.T) {
	s := read(t, write(t, small+`
generate: {titles: 3, requests_per_day: 64.8, length: 1500d} # a load of 6
warmup: 1d
sources: {count: 1, storage: 3GB, bandwidth: 1Gbps, max_streams: 10}`, ""))
	if got := run(t, s, "lru"); got.Missed != 0 || math.Abs(late(got)/float64(got.Requests)-0.04314) > 0.004 {
		t.Errorf("%+v; want 4.3%% blocked", got)
	}
}

func example(t *testing.T, name string) Scenario {
	return read(t, filepath.Join(testenv.Root(t), "configs", "scenarios", name))
}

func TestTheDefaultPolicyBeatsLRUAndRepeatsExactly(t *testing.T) {
	s := example(t, "catalogue.yaml")
	s.Generate.Titles, s.Generate.RequestsPerDay, s.Generate.Length, s.Warmup = 300, 500, 5*day, 2*day
	s.Sources.Storage, s.Sources.Bandwidth = 40*units.GB, 120*units.Mbps
	got, lru := run(t, s, "default"), run(t, s, "lru")
	if late(got) > 0.9*late(lru) {
		t.Errorf("default gives %+v, and lru %+v", got, lru)
	}
	if again := run(t, s, "default"); again != got {
		t.Errorf("one run gives %+v, and the next %+v", got, again)
	}
}

func TestAHotTitleSpreadsWhereLRUKeepsOneCopy(t *testing.T) {
	s := read(t, write(t, small+`
generate: {titles: 4, requests_per_day: 600, length: 3d, zipf: 2}
warmup: 1d
sources: {count: 4, storage: 4GB, bandwidth: 1Gbps, max_streams: 25}`, ""))
	if got, lru := run(t, s, "default"), run(t, s, "lru"); late(got) > late(lru)/20 {
		t.Errorf("default gives %+v, and lru %+v", got, lru)
	}
}

func TestFixedQuotasAreTheWorstOfThePapersPolicies(t *testing.T) {
	s := example(t, "six-sources.yaml")
	s.Generate.Length = 3 * day
	p2 := run(t, s, "p2")
	for _, policy := range []string{"p1", "p3", "p4"} {
		if got := run(t, s, policy); float64(got.Rejected) > 0.8*float64(p2.Rejected) {
			t.Errorf("%s gives %+v, and p2 %+v", policy, got, p2)
		}
	}
}

func TestBadScenariosNameTheirFault(t *testing.T) {
	const sources, demand = "sources: {count: 1, storage: 1GB, bandwidth: 1Gbps}\n", "demand: demand.csv\n"
	for cause, scenario := range map[string]string{
		`either "demand"`:        small + sources,
		"sources.count":          small + demand + "sources: {storage: 1GB, bandwidth: 1Gbps}",
		"archive.bandwidth":      demand + sources + "title: {bitrate: 1Mbps}",
		"title.duration":         demand + sources + "title: {bitrate: 1Mbps}\narchive: {bandwidth: 1Gbps}",
		"no title fits":          small + demand + "sources: {count: 1, storage: 1MB, bandwidth: 1Gbps}",
		"could serve nobody":     small + demand + "sources: {count: 1, storage: 1GB, bandwidth: 1Kbps}",
		"scale must":             small + demand + sources + "scale: 0",
		"set scale":              small + demand + sources + "scale: 1e9",
		"leaves no request":      small + demand + sources + "warmup: 2d",
		"warmupp":                small + demand + sources + "warmupp: 2d",
		"missing.csv":            small + sources + "demand: missing.csv",
		"generate.length":        small + sources + "generate: {titles: 1, requests_per_day: 1}",
		`there is no policy "?"`: small + demand + sources,
	} {
		s, err := ReadScenario(write(t, scenario, "time,title,requests\n2030-01-01,a,5\n"))
		if err == nil {
			_, err = Run(t.Context(), s, "?", nil)
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that names %q", err, cause)
		}
	}
}

// tight is steady demand at 80% of the streams, on disks for 1.1 catalogues.
const tight = `
generate: {titles: 50, requests_per_day: 2160, length: 12d, zipf: 0.8, shortest: 80m, longest: 80m}
warmup: 7d
title: {bitrate: 5Mbps}
sources: {count: 5, storage: 33GB, bandwidth: 150Mbps}
archive: {bandwidth: 3200Mbps, latency: 75s}
`

func TestOnTightDisksTheDefaultPolicyComesNearOfflineAndComesToRest(t *testing.T) {
	testenv.SkipIfShort(t)
	s := read(t, write(t, tight, ""))
	s.offlineIterations = 500_000
	got, offline, p1 := run(t, s, "default"), run(t, s, "offline"), run(t, s, "p1")
	if offline.Missed > 0 || offline.CopiedBytes > 0 || offline.Requests != got.Requests || late(offline) > late(p1) {
		t.Errorf("offline gives %+v", offline)
	}
	if late(got) > 1.25*late(offline)+0.001*float64(got.Requests) || late(got) > late(p1) || got.CopiedBytes > 15*units.GB {
		t.Errorf("default gives %+v, offline %+v and p1 %+v", got, offline, p1)
	}
	if two, three := run(t, s, "random2"), run(t, s, "random3"); two.Missed > 0 || late(three) >= late(two) {
		t.Errorf("two random copies give %+v, and three %+v", two, three)
	}
	s.Sources.Storage = 27 * units.GB
	if _, err := Run(t.Context(), s, "offline", nil); err == nil || !strings.Contains(err.Error(), "does not fit") {
		t.Errorf("on disks that are too small, offline gives %v", err)
	}
}

// With this seed the streams are overloaded, and second copies save more viewers than some titles have.
func TestWhereUnequalTitlesBarelyFitRecallsDoNotPushEachOtherOut(t *testing.T) {
	testenv.SkipIfShort(t)
	s := example(t, "unequal.yaml")
	s.Seed = 3
	const catalogue = 425 * units.GB
	if got := run(t, s, "default"); got.Missed > 0 || got.CopiedBytes > 7*catalogue/50 {
		t.Errorf("seven steady days give %+v", got)
	}
}

func TestAnArchiveThatServesRejectsNobodyAndIsReadOnceForAMissUnderLRU(t *testing.T) {
	s := read(t, write(t, small+"demand: demand.csv\nplan_period: 30d\nsources: {count: 1, storage: 1GB, bandwidth: 1Gbps, max_streams: 1}", `time,title
2030-01-01 00:00:00,a
2030-01-01 00:01:01,a
2030-01-01 00:05:00,a
2030-01-01 00:06:00,a
`))
	s.Archive.Serves = true
	for policy, want := range map[string]Result{
		"lru":     {Requests: 4, Missed: 2, Blocked: 1, CopiedBytes: units.GB, ArchiveBytes: 3 * units.GB, WatchedBytes: 4 * units.GB, Moves: 1},
		"default": {Requests: 4, Missed: 4, CopiedBytes: units.GB, ArchiveBytes: 4 * units.GB, WatchedBytes: 4 * units.GB},
	} {
		if got := run(t, s, policy); got != want {
			t.Errorf("%s gives %+v, want %+v", policy, got, want)
		}
	}
}

func TestOnDisksThatAreTooSmallRecallsDoNotRetireEveryWatchedTitle(t *testing.T) {
	testenv.SkipIfShort(t)
	s := read(t, write(t, tight, ""))
	s.Generate.Titles, s.Generate.RequestsPerDay, s.Generate.Length, s.Warmup, s.Seed = 100, 4320, 5*day, 2*day, 1
	s.Sources.Count, s.Sources.Storage = 10, 27*units.GB
	if got, p1 := run(t, s, "default"), run(t, s, "p1"); late(got) > late(p1) || got.Rejected > p1.Rejected {
		t.Errorf("default gives %+v, and p1 %+v", got, p1)
	}
}

// With this seed a recall is promised the room that a copy has lent, which then must not take it back.
func TestARecallAndASwapThatWantTheSameRoomComeToRest(t *testing.T) {
	s := example(t, "six-sources.yaml")
	s.Seed, s.Generate.Length = 3, 48*time.Hour
	if result := run(t, s, "default"); result.Requests == 0 {
		t.Error("no request was replayed")
	}
}

// With seed 3 a swap loses its lender after it was planned. If it is not given up, the planner goes on counting on it.
func TestOnPackedDisksTheTargetIsMetAndViewersFareAsPlanned(t *testing.T) {
	testenv.SkipIfShort(t)
	s := example(t, "packed.yaml")
	s.Seed = 3
	if got := run(t, s, "default"); late(got) > 0.04*float64(got.Requests) {
		t.Errorf("about 3%% should be late: %+v", got)
	}
}

// The estimate alone prefers to leave the largest hit on one disk, which refuses 9.8%.
func TestNearOverloadTheOfflinePlanStillSharesItsHit(t *testing.T) {
	testenv.SkipIfShort(t)
	s := example(t, "unequal.yaml")
	s.Seed = 3
	if got := run(t, s, "offline"); late(got) > 0.08*float64(got.Requests) {
		t.Errorf("about 7%% should be late: %+v", got)
	}
}

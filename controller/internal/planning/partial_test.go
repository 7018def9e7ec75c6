package planning

import (
	"fmt"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// film is the size of a title that runs for an hour at 1 Mbps, so that a viewer reads all of it.
const film = 450 * units.MB

// homeRig is a bucket behind the disks d1 and d2, which say what the test tells them to.
type homeRig struct {
	*rig
	reports map[string]*protocol.Partial
	busy    map[string]float64
}

func newHomeRig(t *testing.T, disks feature.Level, diskStreams, bucketStreams int64, titles ...string) homeRig {
	c := homeRig{newRig(t), map[string]*protocol.Partial{"d1": {}, "d2": {}}, map[string]float64{}}
	c.planner.Partial = func(s *state.Source) *protocol.Partial { return c.reports[s.ID] }
	c.planner.Utilisation = func(source string) float64 { return c.busy[source] }
	add := func(id string, kind cluster.Kind, level feature.Level, streams int64) {
		c.commit(&state.Register{ID: id, KindTag: kind.Tag(), Level: level, Agent: state.Agent{Boot: id, Capacity: 100 * film, Limits: resource.Vector{Streams: streams}}})
		c.commit(&state.Report{Source: id, Audit: true})
	}
	add("d1", cluster.Disk, disks, diskStreams)
	add("d2", cluster.Disk, disks, diskStreams)
	add("bucket", cluster.S3, feature.Level3, bucketStreams)
	for i, id := range titles {
		c.commit(&state.Adopt{Source: "bucket", Titles: []state.Adoption{
			{IDs: []string{id}, Path: id, Version: manifest.Digest{byte(i + 1)}, Size: film, Media: state.Media{Duration: time.Hour, BitRate: units.Mbps, Revenue: 1}},
		}})
	}
	return c
}

func (c homeRig) nearlyWhole(disk, title string) {
	version := protocol.PartialVersion{Title: title, Content: c.Title(title).Content()}
	c.reports[disk].NearlyWhole = append(c.reports[disk].NearlyWhole, protocol.PartialCopy{PartialVersion: version, Kept: film * 19 / 20})
}

func (c homeRig) turnAway(worth partial.Worth) {
	for _, report := range c.reports {
		report.TurnedAway = worth
	}
}

// whole returns the disks that have a replica of a title, of any class.
func (c homeRig) whole(title string) (disks int) { return len(c.Title(title).Replicas) - 1 }

func (c homeRig) expectWhole(want map[string]bool) {
	c.t.Helper()
	for title, whole := range want {
		if got := c.whole(title); got > 0 != whole {
			c.t.Errorf("%s has %d replicas on disk, and the target %v", title, got, c.Title(title).Target)
		}
	}
}

func (c homeRig) clear() {
	if clearance := c.view.Clearance(c.State); clearance != nil {
		c.carryOut(clearance.Steps...)
	}
}

func TestDemandAloneGetsATitleAReplicaOnlyWhereThereAreNoHomes(t *testing.T) {
	for level, whole := range map[feature.Level]bool{feature.Level2: true, feature.Level3: false} {
		c := newHomeRig(t, level, 1000, 1000, "popular")
		c.run(20, map[string]int{"popular": 40})
		c.expectWhole(map[string]bool{"popular": whole})
	}
}

func TestANearlyWholePartialCopyInDemandBecomesAReplicaWhereItIs(t *testing.T) {
	for _, disk := range []string{"d1", "d2"} {
		c := newHomeRig(t, feature.Level3, 1000, 1000, "popular", "once")
		c.run(1, map[string]int{"once": 1})
		c.run(20, map[string]int{"popular": 2})
		c.nearlyWhole(disk, "popular")
		c.nearlyWhole(disk, "once")
		c.turnAway(500)
		c.run(1, nil)
		c.expectWhole(map[string]bool{"popular": false})
		c.turnAway(0.1)
		c.run(1, nil)
		c.expectOn("popular", "bucket", disk)
		c.expectWhole(map[string]bool{"once": false})
	}
}

func TestReplicasGiveWayToPartialCopiesThatAreWorthMore(t *testing.T) {
	c := newHomeRig(t, feature.Level3, 1000, 1000, "hot", "cool", "pinned")
	c.addTitle("uploaded", film, 1, "d1")
	c.commit(&state.SetPin{Title: "pinned", Pin: &state.Pin{}})
	c.nearlyWhole("d1", "hot")
	c.nearlyWhole("d1", "cool")
	demand := map[string]int{"hot": 20, "cool": 1} // 1,920 and 96 a day
	c.run(40, demand)
	c.clear()
	c.expectWhole(map[string]bool{"hot": true, "cool": true, "pinned": true})

	c.turnAway(400)
	c.run(1, demand)
	c.expectCopies("cool", cluster.Spare, 1)
	c.clear()
	c.expectWhole(map[string]bool{"hot": true, "cool": false, "pinned": true})
	c.expectOn("uploaded", "d1")
	moves := c.moves
	if c.run(20, demand); c.moves != moves {
		t.Errorf("%d more moves followed", c.moves-moves)
	}
}

func TestAPremiereIsCopiedWholeWhateverTheDisksTurnAway(t *testing.T) {
	c := newHomeRig(t, feature.Level3, 1000, 1000, "new")
	c.turnAway(400)
	c.commit(&state.SetPremiere{Title: "new", Premiere: &state.Premiere{At: c.now.Add(5 * time.Hour), Over: time.Hour, Requests: 100}})
	c.run(3, nil)
	c.expectCopies("new", cluster.Active, 2) // with the bucket's
}

func TestALoadThatFillsTheHomeOrTheArchiveGetsAReplica(t *testing.T) {
	for name, s := range map[string]struct {
		disk, bucket int64
		busy         []string
		whole        bool
	}{
		"the home fills":             {40, 1000, []string{"d1", "d2"}, true},
		"the archive fills":          {1000, 40, []string{"bucket"}, true},
		"only the forecast is high":  {40, 40, nil, false},
		"they fill for other titles": {1000, 1000, []string{"d1", "d2", "bucket"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			c := newHomeRig(t, feature.Level3, s.disk, s.bucket, "hit")
			c.run(20, map[string]int{"hit": 6})
			for _, source := range s.busy {
				c.busy[source] = 0.7
			}
			c.run(2, map[string]int{"hit": 6})
			clear(c.busy)
			c.turnAway(1e5)
			c.run(4, map[string]int{"hit": 6})
			if got := len(c.Title("hit").Target) > 0; got != s.whole {
				t.Errorf("its target is %v", c.Title("hit").Target)
			}
		})
	}
}

func TestAnArchiveWithTooManyViewersIsRelievedOfItsBusiestTitles(t *testing.T) {
	var titles []string
	demand := map[string]int{}
	for i := range 40 { // 30 of 16 streams and 10 of 96, of which none is felt alone
		titles = append(titles, fmt.Sprint("t", i))
		demand[titles[i]] = 4 + 20*(i/30)
	}
	c := newHomeRig(t, feature.Level3, 2000, 1000, titles...)
	c.busy["bucket"] = 1
	c.run(40, demand)
	busy, quiet := 0, 0
	for i, title := range titles {
		if i >= 30 {
			busy += min(c.whole(title), 1)
		} else {
			quiet += c.whole(title)
		}
	}
	if busy < 6 || quiet > 0 {
		t.Errorf("%d of the 10 busy titles have a replica, and %d of the quiet ones", busy, quiet)
	}
}

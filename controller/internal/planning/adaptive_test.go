package planning

import (
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

func TestStreamsAreSizedByWhatTheirViewersTake(t *testing.T) {
	c := newRig(t)
	c.commit(&state.Register{ID: "d1", Agent: state.Agent{Boot: "d1", Capacity: 10 * gb, Limits: resource.Vector{Network: 100 * units.Mbps}}})
	c.commit(&state.Report{Source: "d1", Audit: true})
	media := state.Media{Entry: "master.m3u8", Duration: time.Hour, BitRate: 5 * units.Mbps, Renditions: rendition.Ladder{units.Mbps, 5 * units.Mbps}}
	c.commit(&state.BeginIngest{ID: "a", Size: gb, MinCopies: 1, Media: media})
	c.carryOut(cluster.Step{Title: "a", Move: cluster.Move{Op: cluster.Copy, Source: "d1", Reason: cluster.ForIngest}})
	expect := func(when string, viewings int, spared time.Duration, streams int) {
		t.Helper()
		c.planner.Note(map[string]viewership.Demand{"a": {Requests: 10, Viewings: viewings, Viewed: time.Duration(viewings) * time.Hour, Spared: spared}})
		c.roundAt(c.now.Add(DefaultPeriod))
		if got := c.view.Problem().Sources[0].Streams; got != streams {
			t.Errorf("%s: the disk is taken to carry %d streams, want %d", when, got, streams)
		}
	}
	expect("before a viewer has left", 0, 0, 20)
	expect("after one who took a quarter", 1, 45*time.Minute, 32)
	expect("after many", 199, 199*45*time.Minute, 78)
	expect("after as many who were slowed, and count at the top", 200, 0, 31)
	c.commit(&state.UpdateTitle{ID: "a", BitRate: &media.BitRate})
	expect("with a fixed rate", 0, 0, 20)
}

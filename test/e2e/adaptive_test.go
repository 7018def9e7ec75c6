package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// ladder is a usual one at a hundredth of its rates.
var ladder = testcluster.Ladder{Rates: []units.BitRate{4 * units.Kbps, 8 * units.Kbps, 14 * units.Kbps, 30 * units.Kbps, 50 * units.Kbps}, Segments: 5}

func awaitRenditions(t *testing.T, c *testcluster.Cluster, id string, want []units.BitRate) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got, err := c.Client.Renditions(t.Context(), id); err != nil || !slices.Equal(got.Rates, want) {
			return errors.Join(err, fmt.Errorf("%s has the renditions %v, want %v", id, got.Rates, want))
		}
		return nil
	})
}

func awaitReserved(c *testcluster.Cluster, source string, rate units.BitRate) {
	c.AwaitSource(source, func(s api.Source) bool { return s.Used.Network == rate })
}

// fill has viewers of the second step ask until one is refused, and returns how many were admitted.
func fill(t *testing.T, playURL string) (admitted int) {
	t.Helper()
	for ladder.Watch(t, playURL, 1, false) != nil {
		admitted++
	}
	return admitted
}

func TestADiskAdmitsMoreViewersOnceItKnowsWhatTheyPlay(t *testing.T) {
	c, dir := newCluster(t, 1, "--bandwidth", "200kbps"), ladder.Write(t)
	c.Run("title", "add", dir, "--id", "film", "--min-copies", "1")
	c.Run("title", "add", dir, "--id", "fixed", "--min-copies", "1", "--bitrate", "50kbps")
	if shown := c.Run("title", "show", "film"); !strings.Contains(shown, "4 kbps, 8 kbps, 14 kbps, 30 kbps, 50 kbps") {
		t.Errorf("title show says:\n%s", shown)
	}
	awaitRenditions(t, c, "fixed", nil)

	g := c.AddGateway("g1")
	ladder.Watch(t, c.URL()+"/play/fixed", 1, false)
	direct := ladder.Watch(t, c.URL()+"/play/film", 1, false)
	if admitted := fill(t, g.URL+"/play/film"); admitted != 2 {
		t.Fatalf("%d viewers were admitted beside the first two", admitted)
	}
	c.AwaitFinding("--quality-floor, such as 14kbps")
	awaitReserved(c, "d1", (50+3*10)*units.Kbps)
	if admitted := fill(t, c.URL()+"/play/film"); admitted != 2 {
		t.Errorf("%d more viewers were admitted", admitted)
	}
	direct.SetStep(2)
	awaitReserved(c, "d1", (50+2*10+2*50)*units.Kbps+17500)
	if inUse := c.Controllers[0].Metric(`vodplane_source_in_use_bits_per_second{source="d1"}`); inUse <= 0 {
		t.Errorf("%v bits a second are in use", inUse)
	}
}

func TestViewersWhoLoseTheirSourceReserveOnlyWhatTheyPlayOnTheNext(t *testing.T) {
	const viewers = 4
	c := newCluster(t, 1, "--bandwidth", "200kbps")
	next, g := c.AddAgent("d2", "--storage", "1GB", "--bandwidth", "80kbps"), c.AddGateway("g1")
	c.Run("title", "add", ladder.Write(t), "--id", "film")
	c.Run("source", "maintenance", "d2") // so that all begin on the first
	var watching []*testcluster.Viewer
	for range viewers {
		watching = append(watching, ladder.Watch(t, g.URL+"/play/film", 1, false))
	}
	c.Agents[0].Kill()
	awaitStreams(t, map[*process]float64{next: viewers})
	if reserved := next.Metric("vodplane_agent_reserved_bits_per_second"); reserved != viewers*10_000 {
		t.Errorf("they reserve %v", reserved)
	}
	for _, v := range watching {
		if _, stalled, err := v.State(); stalled > testcluster.SegmentTime || err != nil {
			t.Errorf("a viewer stalled for %v: %v", stalled, err)
		}
	}
}

func TestViewersOfAnArchiveReserveWhatTheyPlay(t *testing.T) {
	t.Parallel()
	c, bucket := testcluster.New(t, binary, 1), testcluster.NewFakeBucket(t)
	awaitLevel(t, c, 3)
	bucket.PutFolder(ladder.Write(t))
	c.NewBucketAgent("a", bucket, "--bandwidth", "100kbps").Start()
	c.AwaitTitles(1)
	for title, err := range c.Client.Titles(t.Context()) {
		must(t, err)
		awaitRenditions(t, c, title.ID, ladder.Rates)
		if admitted := fill(t, c.URL()+title.PlayPath); admitted != 2 {
			t.Errorf("%d viewers were admitted", admitted)
		}
	}
	awaitReserved(c, "a", 2*10*units.Kbps)
}

func TestEveryControllerAndTheAgentObeyTheLeadersFloor(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 3, "--quality-floor", "20kbps")
	awaitLevel(t, c, 3)
	c.AddDisks(1, "--bandwidth", "500kbps")
	c.Run("title", "add", ladder.Write(t), "--id", "film", "--min-copies", "1")
	if shown := c.Run("title", "show", "film"); !strings.Contains(shown, "14 kbps, by the quality floor") {
		t.Errorf("title show says:\n%s", shown)
	}
	admitted := 0
	for ladder.Watch(t, c.Controllers[admitted%3].URL+"/play/film", 4, true) != nil {
		admitted++
	}
	if admitted != 500/14 {
		t.Errorf("%d viewers were admitted", admitted)
	}
	c.AwaitSource("d1", func(s api.Source) bool { return s.Slowed > 0 })
}

func TestTitlesOfEarlierReleasesLearnTheirRenditionsAndAnOldAgentReservesTheTop(t *testing.T) {
	testenv.SkipIfShort(t)
	for _, from := range []*testcluster.Binary{release, release2} {
		t.Run(from.String(), func(t *testing.T) {
			t.Parallel()
			c, dir := testcluster.New(t, from, 1), ladder.Write(t)
			c.AddDisks(2, "--bandwidth", "100kbps")
			c.Run("title", "add", dir, "--id", "film")
			c.Run("title", "add", dir, "--id", "fixed", "--bitrate", "40kbps")
			c.Controllers[0].RestartAs(binary, "--quality-floor", "14kbps")
			c.Agents[0].RestartAs(binary)
			awaitRenditions(t, c, "film", ladder.Rates)
			awaitRenditions(t, c, "fixed", nil)
			c.AwaitState("d1", "up")
			c.AwaitState("d2", "up")
			testenv.Eventually(t, func() error {
				explained, err := c.Client.Explain(t.Context(), "film")
				if err == nil && slices.ContainsFunc(explained.Sources, func(v api.Verdict) bool { return strings.Contains(v.Reason, "heard") }) {
					err = fmt.Errorf("an agent has not been heard: %+v", explained)
				}
				return err
			})
			if admitted := fill(t, c.URL()+"/play/film"); admitted != 100/14+100/50 {
				t.Errorf("%d viewers were admitted", admitted)
			}
			if bounces := c.Agents[1].Metric("vodplane_agent_bounces_total"); bounces != 0 {
				t.Errorf("the old agent turned %v viewers away", bounces)
			}
		})
	}
}

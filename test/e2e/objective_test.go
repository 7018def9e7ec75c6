package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// steadyViewers come at random, 20 a second, and each watches one of some titles for 1.5 s.
type steadyViewers struct{ asked, refused atomic.Int64 }

func startSteadyViewers(t *testing.T, c *testcluster.Cluster, titles map[string][]byte) *steadyViewers {
	const gap, viewing = 50 * time.Millisecond, 1500 * time.Millisecond
	ctx, cancel := context.WithCancel(context.Background())
	var group sync.WaitGroup
	t.Cleanup(func() { cancel(); group.Wait() })
	v, ids := &steadyViewers{}, slices.Sorted(maps.Keys(titles))
	watch := func(id string) {
		stream, err := c.Client.StartStream(ctx, api.StreamRequest{Title: id})
		if v.asked.Add(1); err != nil {
			v.refused.Add(1)
			return
		}
		defer func() { _ = c.Client.EndStream(ctx, stream.ID) }()
		first, err := request{URL: stream.URL, Header: map[string]string{"Range": "bytes=0-99"}}.Try(ctx)
		if err != nil || first.Status != http.StatusPartialContent {
			v.refused.Add(1) // by the agent, which is the last guard
			return
		}
		clock.Sleep(ctx, viewing)
		rest, err := request{URL: stream.URL, Header: map[string]string{"Range": "bytes=100-"}}.Try(ctx)
		if ctx.Err() == nil && !bytes.Equal(rest.Body, titles[id][100:]) {
			t.Errorf("a viewer of %s was cut off: %v, %v", id, rest, err)
		}
	}
	group.Go(func() {
		rng := rand.New(rand.NewPCG(1, 1))
		for at := time.Now(); clock.Sleep(ctx, time.Until(at)); at = at.Add(time.Duration(rng.ExpFloat64() * float64(gap))) {
			id := ids[rng.IntN(len(ids))]
			group.Go(func() { watch(id) })
		}
	})
	return v
}

// refusals returns the share of the next so many viewers who are refused.
func (v *steadyViewers) refusals(t *testing.T, viewers int64) float64 {
	t.Helper()
	asked, refused := v.asked.Load(), v.refused.Load()
	testenv.Eventually(t, func() error {
		if n := v.asked.Load() - asked; n < viewers {
			return fmt.Errorf("only %d viewers have come", n)
		}
		return nil
	})
	return float64(v.refused.Load()-refused) / float64(v.asked.Load()-asked)
}

func TestAReoptimisationSwapsTitlesBetweenFullDisksAndRefusalsFallAsPredicted(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	const size = 10_000
	c := testcluster.New(t, binary, 1, "--plan-period", "1s", "--reoptimise-every", "4", "--move-budget", "1MB")
	c.Run("cluster", "pause")
	// One disk is full of the titles in demand. The other has the rest, and room for one copy.
	hot := map[string][]byte{}
	c.AddAgent("d1", "--storage", "60KB", "--max-streams", "12")
	for i := range 6 {
		id := fmt.Sprint("hot", i)
		hot[id] = c.Add(api.NewTitle{ID: id, MinCopies: 1, DurationSeconds: 1.5}, size)
	}
	c.AddAgent("d2", "--storage", "70KB", "--max-streams", "12")
	for i := range 6 {
		c.Add(api.NewTitle{ID: fmt.Sprint("cold", i), MinCopies: 1, DurationSeconds: 1.5}, size)
	}
	repeat(t, 100*time.Millisecond, func() {
		for title, err := range c.Client.Titles(context.Background()) {
			if err == nil && title.Copies < 1 {
				t.Errorf("%s is below its minimum", title.ID)
			}
		}
	})
	viewers := startSteadyViewers(t, c, hot)
	before := viewers.refusals(t, 100)

	c.Run("cluster", "resume")
	var plan api.Plan
	testenv.Eventually(t, func() (err error) {
		if plan, err = c.Client.Plan(t.Context()); err == nil && (plan.Reoptimisation == nil || !plan.Reoptimisation.Adopted) {
			err = fmt.Errorf("the last reoptimisation is %+v", plan.Reoptimisation)
		}
		return err
	})
	adopted := *plan.Reoptimisation
	if adopted.Generations == 0 || adopted.AnnealingSteps == 0 || adopted.ToCopy < 2*size {
		t.Errorf("it adopted %+v", adopted)
	}
	testenv.Eventually(t, func() error {
		for move, err := range c.Client.Moves(t.Context()) {
			return errors.Join(err, fmt.Errorf("a move is left: %+v", move))
		}
		return nil
	})
	swapped := 0
	for i := range 6 {
		if slices.Contains(c.Holders(fmt.Sprint("cold", i), "active"), "d1") {
			swapped++
		}
	}
	after := viewers.refusals(t, 250)
	t.Logf("%d swaps took refusals from %.3f to %.3f; the plan said %.3f", swapped, before, after, adopted.After)
	if swapped == 0 || after > 0.75*before || after > 2*adopted.After || after < adopted.After/2 {
		t.Fail()
	}
	if shown := c.Run("cluster", "plan"); !strings.Contains(shown, "generations and") {
		t.Errorf("the plan does not show its work:\n%s", shown)
	}
	if shown := c.Run("title", "explain", "hot0"); !strings.Contains(shown, "viewers a day") {
		t.Errorf("the explanation does not say what a copy saves:\n%s", shown)
	}
}

func TestACrawlerDoesNotEmptyTheDisksAndAViewerWhoWaitsStillGetsAColdTitle(t *testing.T) {
	t.Parallel()
	// With no limit on one client's recalls, this is also many crawlers.
	c := testcluster.New(t, binary, 1, "--recalls-per-client", "0")
	addTape(c, "1000")
	c.AddAgent("d1", "--storage", fmt.Sprint(5*reelSize, "B"), "--bandwidth", "10Gbps")
	ids := addFilms(t, c, 23)
	hot, cold := ids[:3], ids[3:]
	for _, id := range cold {
		c.Run("title", "evict", id)
	}
	watch := func(id string, wait float64) error {
		stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: id, WaitSeconds: wait})
		if err != nil {
			return err
		}
		return errors.Join(testcluster.Play(t.Context(), stream.URL, testenv.Content(id, reelSize)), c.Client.EndStream(t.Context(), stream.ID))
	}
	for range 10 {
		for _, id := range hot {
			must(t, watch(id, 30))
		}
	}

	crawled := time.Now()
	for _, id := range cold {
		request{URL: c.URL() + "/play/" + id + "?wait=0s"}.Expect(t, http.StatusServiceUnavailable)
	}
	testenv.Eventually(t, func() error {
		recalled := slices.DeleteFunc(slices.Clone(cold), func(id string) bool { return !slices.Contains(c.Holders(id, "active"), "d1") })
		if len(recalled) < 2 {
			return fmt.Errorf("the free room holds only %v", recalled)
		}
		return nil
	})
	for range 15 {
		for _, id := range hot {
			if err := watch(id, 0); err != nil {
				t.Fatalf("after the crawl, a viewer of %s got: %v", id, err)
			}
		}
	}
	for move, err := range c.Client.RecentMoves(t.Context()) {
		if must(t, err); move.Op == "retire" && move.Started.After(crawled) && slices.Contains(hot, move.Title) {
			t.Errorf("the crawl cost a busy title its room: %+v", move)
		}
	}
	if !testing.Short() { // the crawler's titles are held for half a minute
		testenv.Eventually(t, func() error {
			if err := watch(cold[len(cold)-1], 5); err != nil {
				return fmt.Errorf("%w\n%s%s", err, c.Run("cluster", "moves"), c.Run("cluster", "target"))
			}
			return nil
		})
	}
}

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const leasedSeries = "vodplane_admissions_leased_total"

func followersOf(c *testcluster.Cluster) []*process {
	leader := c.Leader()
	return slices.DeleteFunc(slices.Clone(c.Controllers), func(p *process) bool { return p == leader })
}

// playUntilLeased asks a follower for a title until it has admitted a viewer by itself, and returns how many tickets that took.
func playUntilLeased(t *testing.T, follower *process, path string) (tickets int) {
	t.Helper()
	before := follower.Metric(leasedSeries)
	testenv.Eventually(t, func() error {
		request{URL: follower.URL + path}.Expect(t, http.StatusFound)
		if tickets++; follower.Metric(leasedSeries) == before {
			return errors.New("the follower still asks the leader")
		}
		return nil
	})
	return tickets
}

// playEverywhere has four viewers at a time ask each controller, and returns how many of them were admitted.
func playEverywhere(t *testing.T, controllers []*process, r request, each, refusal int) int {
	var admitted atomic.Int64
	var all sync.WaitGroup
	for _, p := range slices.Repeat(controllers, 4) {
		all.Go(func() {
			r := r
			r.URL = p.URL + r.URL
			for range each / 4 {
				if answer, err := r.Try(t.Context()); answer.Status == http.StatusFound {
					admitted.Add(1)
				} else if answer.Status != refusal {
					t.Errorf("%s: %v, %v", p.ID, answer, err)
				}
			}
		})
	}
	all.Wait()
	return int(admitted.Load())
}

// withPromptLeader runs a check on three controllers with two disks of 200 stream slots. A follower
// whose leader is slow decides alone, which no count survives, so the check then gets a new cluster.
func withPromptLeader(t *testing.T, flags []string, check func(*testcluster.Cluster) error) {
	t.Parallel()
	for attempt := 1; ; attempt++ {
		c := testcluster.New(t, binary, 3, flags...)
		c.AddDisks(2, "--max-streams", "200", "--bandwidth", "10Gbps")
		c.Add(api.NewTitle{ID: "film", MinCopies: 2}, 1000)
		c.Add(api.NewTitle{ID: "prequel", MinCopies: 2}, 1000)
		err := check(c)
		slow := slices.ContainsFunc(c.Controllers, func(p *process) bool {
			return err != nil && p.Running() && p.Metric("vodplane_admissions_without_leader_total") > 0
		})
		if !slow || attempt == 3 {
			must(t, err)
			return
		}
		for _, p := range slices.Concat(c.Controllers, c.Agents) {
			p.Kill()
		}
	}
}

// counted returns what the leader's history holds.
func counted(t *testing.T, c *testcluster.Cluster) (admitted, saturated int) {
	history, err := c.Client.Admissions(t.Context(), "5m")
	must(t, err)
	for _, step := range history.Steps {
		admitted, saturated = admitted+step.Admitted, saturated+step.Saturated
	}
	return admitted, saturated
}

func awaitCounted(t *testing.T, c *testcluster.Cluster, want int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if admitted, _ := counted(t, c); admitted < want {
			return fmt.Errorf("the leader has counted %d viewers of %d", admitted, want)
		}
		return nil
	})
}

func TestABurstAcrossThreeControllersFillsTheSourcesExactlyAndEveryRequestCountsOnce(t *testing.T) {
	withPromptLeader(t, []string{"--plan-period", "1s"}, func(c *testcluster.Cluster) error {
		const path = "/play/film"
		first := 0
		for _, follower := range followersOf(c) {
			first += playUntilLeased(t, follower, path)
		}
		tickets, asked := first+playEverywhere(t, c.Controllers, request{URL: path}, 200, http.StatusServiceUnavailable), first+600
		if admitted, saturated := counted(t, c); tickets != 400 || admitted != 400 || saturated != asked-400 {
			return fmt.Errorf("%d requests got %d tickets for 400 slots, and the history has %d admitted and %d refused", asked, tickets, admitted, saturated)
		}
		testenv.Eventually(t, func() error {
			demand, err := c.Client.Demand(t.Context(), "film")
			recorded := 0.0
			for _, step := range demand.Recent {
				recorded += step.Requests
			}
			if err == nil && int(recorded+0.5) != asked {
				err = fmt.Errorf("the forecast has %v requests of %d", recorded, asked)
			}
			return err
		})
		return nil
	})
}

func TestAClientGetsExactlyItsLimitOfTicketsAcrossThreeControllers(t *testing.T) {
	withPromptLeader(t, []string{"--tickets-per-client", "100", "--trusted-proxies", "127.0.0.1"}, func(c *testcluster.Cluster) error {
		followers := followersOf(c)
		for _, follower := range followers {
			playUntilLeased(t, follower, "/play/film")
		}
		greedy := request{URL: "/play/film", Header: header{"X-Forwarded-For": "192.0.2.1"}}
		if tickets := playEverywhere(t, c.Controllers, greedy, 80, http.StatusTooManyRequests); tickets != 100 {
			return fmt.Errorf("the client got %d tickets", tickets)
		}
		return nil
	})
}

func TestTheRoomOfAFollowerThatDiesIsNotLost(t *testing.T) {
	withPromptLeader(t, nil, func(c *testcluster.Cluster) error {
		dying := followersOf(c)[0]
		tickets := playUntilLeased(t, dying, "/play/film")
		awaitCounted(t, c, tickets)
		dying.Kill()
		others := slices.DeleteFunc(slices.Clone(c.Controllers), func(p *process) bool { return p == dying })
		if tickets += playEverywhere(t, others, request{URL: "/play/film"}, 240, http.StatusServiceUnavailable); tickets != 400 {
			return fmt.Errorf("%d tickets for 400 slots", tickets)
		}
		return nil
	})
}

func TestAFollowerThatStopsHandsItsViewersOverAndANewLeaderLeasesAgain(t *testing.T) {
	withPromptLeader(t, nil, func(c *testcluster.Cluster) error {
		old, followers := c.Leader(), followersOf(c)
		playUntilLeased(t, followers[0], "/play/film")
		lead(t, c, followers[0])
		playUntilLeased(t, old, "/play/film")
		playUntilLeased(t, followers[1], "/play/film")
		tickets := playUntilLeased(t, followers[1], "/play/prequel")
		followers[1].Stop()
		var page api.Page[struct{ Requests []int }]
		must(t, json.Unmarshal(request{URL: followers[0].URL + "/v1/map?search=prequel"}.Expect(t, http.StatusOK).Body, &page))
		for _, requests := range page.Items[0].Requests {
			tickets -= requests
		}
		if tickets != 0 {
			return fmt.Errorf("the leader lacks %d of the follower's viewers", tickets)
		}
		return nil
	})
}

func TestAFollowerWithALeaseGivesNoTitleThatWasJustReplacedOrRemoved(t *testing.T) {
	withPromptLeader(t, nil, func(c *testcluster.Cluster) error {
		follower := followersOf(c)[0]
		for i := range 3 {
			playUntilLeased(t, follower, "/play/film")
			recut := testenv.Content(fmt.Sprint("cut", i), 1000)
			_, err := c.TryAdd(api.NewTitle{ID: "film", MinCopies: 1, Replace: true}, recut)
			if must(t, err); testcluster.Play(t.Context(), follower.URL+"/play/film", recut) != nil {
				return errors.New("a viewer got the version that had been replaced")
			}
		}
		for _, title := range []string{"film", "prequel"} {
			playUntilLeased(t, follower, "/play/"+title)
			must(t, c.Client.RemoveTitle(t.Context(), title))
			if answer, err := (request{URL: follower.URL + "/play/" + title}).Try(t.Context()); answer.Status != http.StatusNotFound {
				return fmt.Errorf("a title that was removed: %v: %w", answer, err)
			}
		}
		return nil
	})
}

func TestEndingAStreamThatAFollowerAdmittedFreesItsRoom(t *testing.T) {
	withPromptLeader(t, nil, func(c *testcluster.Cluster) error {
		follower := followersOf(c)[0]
		tickets, client := playUntilLeased(t, follower, "/play/film"), c.ClientOf(follower)
		for range 20 {
			stream, err := client.StartStream(t.Context(), api.StreamRequest{Title: "film"})
			must(t, err)
			must(t, client.EndStream(t.Context(), stream.ID))
			request{URL: stream.URL}.Expect(t, http.StatusGone)
		}
		if tickets += playEverywhere(t, c.Controllers, request{URL: "/play/film"}, 160, http.StatusServiceUnavailable); tickets != 400 {
			return fmt.Errorf("%d tickets for 400 slots", tickets)
		}
		return nil
	})
}

func TestAFollowersViewersReachTheBrowsingGraph(t *testing.T) {
	withPromptLeader(t, []string{"--plan-period", "1s"}, func(c *testcluster.Cluster) error {
		c.Add(api.NewTitle{ID: "sequel"}, 1000)
		leader, follower := c.Leader(), followersOf(c)[0]
		playUntilLeased(t, follower, "/play/film")
		for range 30 {
			request{URL: follower.URL + "/play/prequel?after=film"}.Expect(t, http.StatusFound)
			request{URL: leader.URL + "/play/sequel?after=film"}.Expect(t, http.StatusFound)
		}
		if follower.Metric("vodplane_admissions_without_leader_total") > 0 {
			return errors.New("the leader did not answer in time")
		}
		testenv.Eventually(t, func() error {
			demand, err := c.Client.Demand(t.Context(), "film")
			if next := demand.Next; err == nil && (len(next) != 2 || math.Abs(next[0].Share-next[1].Share) > 0.01) {
				err = fmt.Errorf("as many viewers went on to each title, but the graph has %v", next)
			}
			return err
		})
		return nil
	})
}

package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestViewersWhoAreAdmittedWithNoLeaderReachTheForecast(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 3, "--plan-period", "2s")
	c.AddDisks(1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000)
	leader, followers := c.Leader(), followersOf(c)
	testenv.Eventually(t, func() error { // until the follower knows the title and its holder
		answer, err := request{URL: followers[0].URL + "/v1/titles/film?stale=true"}.Try(t.Context())
		if err == nil && answer.Status != http.StatusOK {
			err = errors.New(answer.String())
		}
		return err
	})
	leader.Kill()
	followers[1].Kill()
	const viewers = 7
	for range viewers {
		request{URL: followers[0].URL + "/play/film"}.Expect(t, http.StatusFound)
	}
	followers[0].Freeze() // so that another controller leads next
	leader.Start()
	followers[1].Start()
	testcluster.AwaitReady(t, leader, followers[1])
	followers[0].Thaw()
	testenv.Eventually(t, func() error {
		demand, err := c.Client.Demand(t.Context(), "film")
		recorded := 0
		for _, step := range demand.Recent {
			recorded += int(step.Requests)
		}
		if err == nil && recorded != viewers {
			err = fmt.Errorf("the demand has %d of %d viewers", recorded, viewers)
		}
		return err
	})
}

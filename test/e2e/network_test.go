package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestACopyWhoseOriginCannotBeReachedGoesElsewhereAndSaysWhy(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 1)
	c.AddDisks(1)
	var stuck []string
	for i := range 6 { // more than a disk copies at once
		stuck = append(stuck, fmt.Sprint("stuck", i))
		c.Add(api.NewTitle{ID: stuck[i], MinCopies: 1}, 1000)
	}
	origin, cutOff := c.Agents[0], c.AddAgent("d2", "--storage", "10GB")
	c.CutFrom(cutOff, origin)
	for _, id := range stuck {
		c.Run("title", "set", id, "--min-copies", "2")
	}
	c.AwaitFinding("to d2 made no progress")
	if moves := c.Run("cluster", "moves"); !strings.Contains(moves, "no progress to d2") || !strings.Contains(moves, "d1") {
		t.Errorf("the moves do not give the cause:\n%s", moves)
	}
	// It is uploaded to the emptier d2, and copied in the direction that works.
	if added, err := c.TryAdd(api.NewTitle{ID: "new"}, testenv.Content("new", 1000)); err != nil || added.Copies != 2 {
		t.Errorf("an ingest beside them gave %+v, %v", added, err)
	}
	c.AddAgent("d3", "--storage", "1GB")
	for _, id := range stuck {
		awaitCopies(t, c, id, "active", 2)
	}
}

func TestStatusDoesNotBlameTheNetworkForSourcesThatSaidWhyTheyAreDown(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1)
	c.AddDisks(3)
	c.Agents[0].Stop()
	must(t, os.Rename(filepath.Join(c.Agents[1].DataDir, "replicas"), filepath.Join(c.Agents[1].DataDir, "away")))
	c.AwaitFinding("2 sources are down")
	status, _, _ := c.Try("cluster", "status")
	if !strings.Contains(status, "Most sources are down") || strings.Contains(status, "network") || strings.Contains(status, "made again after") {
		t.Errorf("the status is:\n%s", status)
	}
}

func TestViewersPlayOnWhileTheControllerHearsNoAgent(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 1, "--repair-after", "3s")
	c.AddDisks(3, briefStreams()...)
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip"}, 10_000), c.Controllers...)
	holders := c.Holders("clip", "active")
	c.Cut(c.Controllers[0], c.Agents...)
	for _, p := range c.Agents {
		c.AwaitState(p.ID, "down")
	}
	c.AwaitFinding("Most sources are silent")
	viewers.await(60) // which outlasts --repair-after

	// One holder is back last, when the other two sources could already repair it.
	last := c.Process(holders[0])
	c.HealOf(without(c.Agents, last)...)
	for _, p := range without(c.Agents, last) {
		c.AwaitState(p.ID, "up")
	}
	viewers.await(10)
	c.Heal()
	c.AwaitState(last.ID, "up")
	if placement, err := c.Client.Placement(t.Context(), "clip"); err != nil || len(placement.Replicas) != 2 || len(placement.Moves) > 0 {
		t.Errorf("afterwards it is at %+v, %v; want no repair", placement, err)
	}
}

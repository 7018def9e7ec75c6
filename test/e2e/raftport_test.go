package e2e

import (
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestAMemberWhoseRaftPortIsCutIsNamedAndStopsNoChange(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 3)
	leader := c.Leader()
	others := without(c.Controllers, leader)
	cut, healthy := others[0], others[1]
	c.Client = c.ClientOf(leader, healthy)
	c.CutRaft(cut)
	c.Run("cluster", "pause")
	c.Refuse("cannot reach its Raft port", "cluster", "transfer", cut.ID)
	c.Run("cluster", "resume")
	c.AwaitFinding("Controller " + cut.ID + " answers, but the leader cannot reach its Raft port")
	c.Refuse("no majority", "cluster", "remove", healthy.ID)

	// The member that is cut off comes first by id, and is passed over.
	leader = c.Leader()
	if leader.Stop(); strings.Contains(leader.Log(), "could not hand leadership over") {
		t.Error("the leader stopped without handing over to the healthy member")
	}
	leader.Start()
	c.Heal()
	awaitVoters(t, c, c.Controllers...)
	awaitChange(t, c.Client)
	awaitSameState(t, c, c.Controllers...)
}

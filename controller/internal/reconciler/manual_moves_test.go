package reconciler

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

type committer func(context.Context, state.Change) error

func (f committer) Commit(ctx context.Context, change state.Change) error { return f(ctx, change) }

// overtake has a round start a move just before the first commit of its kind. Agents answer at once.
func (c *rig) overtake(title string, move cluster.Move) {
	overtaken := false
	c.Committer = committer(func(ctx context.Context, change state.Change) error {
		if !overtaken && change.(*state.StartMoves).Steps[0].Op == move.Op {
			overtaken = true
			c.start(title, move)
		}
		defer c.answer(title)
		return c.Commit(ctx, change)
	})
}

func TestAnEvictionSucceedsWhenARoundTakesOneOfItsStepsFirst(t *testing.T) {
	for _, op := range []cluster.Op{cluster.Retire, cluster.Erase} {
		c := newRig(t, 2, 1)
		c.addSource(tape, "", 1000)
		c.addTitle("film", "d0", "d1", tape)
		c.overtake("film", cluster.Move{Op: op, Source: "d0", Reason: cluster.ForRoom})
		if err := c.Evict(t.Context(), "film"); err != nil || len(c.title("film").Replicas) != 1 {
			t.Errorf("after another %s, got %v and the replicas %+v", op, err, c.title("film").Replicas)
		}
	}
}

func TestARepairThatARoundHasJustCalledOffCanBeCancelled(t *testing.T) {
	c := newRig(t, 2, 1)
	c.addTitle("film", "d0")
	c.start("film", cluster.Move{Op: cluster.Copy, Source: "d1", Reason: cluster.ForReupload})
	c.overtake("film", cluster.Move{Op: cluster.Erase, Source: "d1", Reason: cluster.Abandoned})
	if err := c.CancelRepair(t.Context(), "film"); err != nil || len(c.title("film").Replicas) != 1 {
		t.Errorf("got %v and the replicas %+v", err, c.title("film").Replicas)
	}
}

func TestAnEvictionThatStaysRefusedIsAConflict(t *testing.T) {
	c := fullDisks(t, 1)
	c.Committer = committer(func(context.Context, state.Change) error { return errors.New("it is not safe") })
	if err := c.Evict(t.Context(), "on-d0"); !problem.Is(err, problem.Conflict) {
		t.Errorf("got %v", err)
	}
}

func TestAnEvictionLeavesAWatchedReplicaRetiring(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fullDisks(t, 1)
		if err := c.Evict(t.Context(), "on-d0"); err != nil || c.title("on-d0").Replica("d0").Class != cluster.Retiring {
			t.Errorf("got %v and the replicas %+v", err, c.title("on-d0").Replicas)
		}
	})
}

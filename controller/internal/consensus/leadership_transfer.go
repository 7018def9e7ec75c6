package consensus

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
)

// handOverTime bounds the pause in changes that one attempt to hand over causes,
// beyond the time of its writes.
const handOverTime = 3 * electionTimeout

// TransferLeadership hands over to a voter, or with no id to any that is up.
func (n *Node) TransferLeadership(ctx context.Context, id string) error {
	if id == n.ID {
		return nil
	}
	if _, ok := n.server(id); !ok && id != "" {
		return unknownMember(id)
	}
	t, asked := n.Term(), time.Now()
	if !t.Self {
		return ErrNoLeader()
	}
	successors := slices.DeleteFunc(n.Members(), func(m Member) bool { return m.ID == n.ID || !m.Voter || id != "" && m.ID != id })
	statuses, faults := n.Examine(ctx, successors)
	// The last commit takes a write here and one there, and then comes an election.
	limit := handOverTime + (2+electionWrites)*max(n.log.writeTime(), slowestWrite(statuses))
	err := error(problem.New(problem.Conflict, "cannot hand over to %s: it must be a voter, and up", cmp.Or(id, "another member")))
	if id != "" && len(successors) == 1 && errors.Is(faults[0], ErrCutOff) {
		return errCutOff(successors[0])
	}
	var able []Member
	for i, successor := range successors {
		if faults[i] == nil {
			able = append(able, successor)
		}
	}
	// Changes are paused only for a member that has answered over Raft just now, and the first to do so is taken.
	for len(able) > 0 {
		i := n.firstHeard(ctx, t, able, asked)
		if !n.leads(t) && t.ctx.Err() != nil {
			return ErrNoLeader()
		} else if i < 0 {
			return errCutOff(able[0])
		}
		if err = n.transferTo(ctx, t, able[i], limit); err == nil || id == "" && n.Term().Remote() {
			return nil
		}
		able = slices.Delete(able, i, i+1)
	}
	return err
}

func errCutOff(successor Member) error {
	return problem.New(problem.Conflict, "cannot hand over to %s: the leader cannot reach its Raft port, %s", successor.ID, successor.Address)
}

// firstHeard waits for one of some members to answer a request sent since a time, and returns its index or -1.
func (n *Node) firstHeard(ctx context.Context, t *Term, members []Member, since time.Time) (i int) {
	ctx, cancel := context.WithTimeout(ctx, cutOffAfter)
	defer cancel()
	until(ctx, func() bool {
		i = slices.IndexFunc(members, func(m Member) bool { return n.transport.heardSince(raft.ServerID(m.ID), t.number, since) })
		return i >= 0 || t.ctx.Err() != nil
	})
	return i
}

// transferTo pauses changes, waits until the successor has the whole log, tells it to
// stand for election at once, and returns when it leads.
//
// Raft's own LeadershipTransfer takes the same steps, but must not be used. If
// replication to its target is stuck, it blocks with a flag set that refuses
// every change, in later terms too (hashicorp/raft#696). This pause ends with the call.
func (n *Node) transferTo(ctx context.Context, t *Term, successor Member, limit time.Duration) error {
	if !n.handingOver.CompareAndSwap(false, true) {
		return problem.New(problem.NoLeader, "another transfer is under way: this one is safe to repeat")
	}
	defer n.handingOver.Store(false)
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	r, id := n.raft.Load(), raft.ServerID(successor.ID)
	// The barrier follows the commands that were queued before the pause.
	if await(ctx, r.Barrier(electionTimeout)) == nil && until(ctx, func() bool { return n.transport.holds(id, t.number, r.LastIndex()) }) && t.ctx.Err() == nil {
		request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(n.ID), Addr: []byte(n.Address)}}
		// The transport's own timeout ends the call. Only the election tells whether it worked.
		go func() {
			_ = n.transport.TimeoutNow(id, raft.ServerAddress(successor.Address), request, &raft.TimeoutNowResponse{})
		}()
		until(ctx, func() bool { return n.Term().Remote() })
	}
	if n.Term().Leader != successor.ID {
		return problem.New(problem.NoLeader, "%s did not take over in time: the transfer is safe to repeat", successor.ID)
	}
	return nil
}

// until reports whether a condition came true before ctx ended.
func until(ctx context.Context, condition func() bool) bool {
	for !condition() {
		if !clock.Sleep(ctx, 5*time.Millisecond) {
			return false
		}
	}
	return true
}

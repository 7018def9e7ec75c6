package consensus

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

var (
	// ErrSilent is the fault of a member that does not answer as itself.
	ErrSilent = errors.New("does not answer")
	// ErrCutOff is the fault of one that does, but not on its Raft port. Only the leader can tell.
	ErrCutOff = errors.New("cannot be reached on its Raft port")
)

// cutOffAfter is the silence on a Raft port that counts as a fault. It spans twenty heartbeats or more.
const cutOffAfter = 4 * electionTimeout

func (n *Node) faults(ctx context.Context, members []Member) []error {
	_, faults := n.Examine(ctx, members)
	return faults
}

// Examine asks each member for its status. It also returns for each why it takes no part
// in changes, or nil. Such an error's text follows the member's name in a sentence.
func (n *Node) Examine(ctx context.Context, members []Member) ([]Status, []error) {
	var others []string
	for _, m := range members {
		if m.ID != n.ID {
			others = append(others, m.URL)
		}
	}
	statuses, _ := n.queryPeers(ctx, others)
	if self := slices.IndexFunc(members, func(m Member) bool { return m.ID == n.ID }); self >= 0 {
		statuses = slices.Insert(statuses, self, n.Status())
	}
	faults := make([]error, len(members))
	for i, s := range statuses {
		switch {
		case s.ID != members[i].ID || s.Group != n.storage.group():
			statuses[i], faults[i] = Status{}, ErrSilent
		case s.Fault != "":
			faults[i] = errors.New(s.Fault)
		case n.cutOff(ctx, s.ID):
			faults[i] = ErrCutOff
		}
	}
	return statuses, faults
}

// cutOff reports whether this node leads and has long had no answer from a
// member over Raft. One that has just started or joined gets a moment to give its first.
func (n *Node) cutOff(ctx context.Context, id string) bool {
	t, since := n.Term(), time.Now().Add(-cutOffAfter)
	if id == n.ID || !n.leads(t) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, electionTimeout)
	defer cancel()
	return !until(ctx, func() bool { return !n.leads(t) || n.transport.heardSince(raft.ServerID(id), t.number, since) })
}

// running reports whether a member's process answers, with or without a fault.
func (n *Node) running(ctx context.Context, m Member) bool {
	return !errors.Is(n.faults(ctx, []Member{m})[0], ErrSilent)
}

package consensus

import (
	"cmp"
	"context"
	"slices"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Member is one controller of the cluster.
type Member struct {
	ID, URL, Address string
	Voter            bool
}

// Members lists the cluster as this node knows it.
func (n *Node) Members() (members []Member) {
	urls := n.store.Live().Members
	for _, s := range n.servers() {
		id := string(s.ID)
		members = append(members, Member{id, cmp.Or(urls[id], n.book.url(id)), string(s.Address), s.Suffrage == raft.Voter})
	}
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	return members
}

func (n *Node) servers() []raft.Server {
	if r := n.raft.Load(); r != nil {
		return r.GetConfiguration().Configuration().Servers
	}
	return nil
}

func (n *Node) server(id string) (raft.Server, bool) {
	for _, s := range n.servers() {
		if string(s.ID) == id {
			return s, true
		}
	}
	return raft.Server{Suffrage: raft.Nonvoter}, false
}

// caughtUp is how many commands a member may lag and still be given a vote.
const caughtUp = 64

// Join is the leader's side of a controller's check-in. One without state
// replaces any member of its id, as a non-voter. One with state has its
// addresses updated, and gets its vote once it has caught up.
func (n *Node) Join(ctx context.Context, s Status) (Status, error) {
	n.changing.Lock()
	defer n.changing.Unlock()
	if err := cmp.Or(protocol.CheckID(s.ID), n.Confirm(ctx), n.checkClaim(ctx, s)); err != nil {
		return Status{}, err
	}
	r, id, address := n.raft.Load(), raft.ServerID(s.ID), raft.ServerAddress(s.Address)
	server, listed := n.server(s.ID)
	if !listed && s.Group != "" {
		return Status{}, problem.New(problem.Gone, "controller %s was removed from the cluster: to add it again, empty its data folder", s.ID)
	}
	if known := n.book.entry(s.ID); s.Group == "" && listed && known.Boot == s.Boot && known.Group != "" {
		return n.Status(), nil // a request that was held up, from a member that has joined since
	}
	n.book.note(s)
	var err error
	switch {
	case s.Group == "":
		if listed {
			err = await(ctx, r.RemoveServer(id, 0, commitTime))
		}
		if err == nil {
			err = await(ctx, r.AddNonvoter(id, address, 0, commitTime))
		}
	case server.Suffrage != raft.Voter && s.Index > 0 && s.Index+caughtUp >= n.store.Live().Index:
		err = await(ctx, r.AddVoter(id, address, 0, commitTime))
	case server.Address != address:
		err = await(ctx, r.AddNonvoter(id, address, 0, commitTime)) // a voter keeps its vote
	}
	if err == nil && n.store.Live().Members[s.ID] != s.URL {
		err = n.Commit(ctx, &state.SetMember{ID: s.ID, URL: s.URL})
	}
	return n.Status(), err
}

// checkClaim refuses a controller of another cluster, one that is below the
// cluster's feature level, and one whose id or address another member has.
func (n *Node) checkClaim(ctx context.Context, s Status) error {
	if level := n.store.Live().Level(); s.Level.OrFirst() < level {
		return problem.New(problem.Conflict, "controller %s supports feature level %d, but the cluster is at level %d: upgrade it", s.ID, s.Level.OrFirst(), level)
	}
	if s.Group != "" && s.Group != n.storage.group() {
		return problem.New(problem.Conflict, "controller %s belongs to another cluster: to join this one, empty its data folder", s.ID)
	}
	for _, m := range n.Members() {
		switch {
		case m.ID != s.ID && m.Address == s.Address:
			return problem.New(problem.Conflict, "member %s has the Raft address %s: remove it first", m.ID, m.Address)
		case m.ID != s.ID || s.Boot == n.boot:
		case m.ID == n.ID || m.URL != s.URL && n.running(ctx, m):
			return problem.New(problem.Conflict, "controller %s is running at %s: give this one another --id", m.ID, m.URL)
		}
	}
	return nil
}

func unknownMember(id string) error {
	return problem.New(problem.NotFound, "there is no member %q", id)
}

// RemoveMember takes a controller out of the cluster, unless the rest would have no majority.
func (n *Node) RemoveMember(ctx context.Context, id string) error {
	n.changing.Lock()
	defer n.changing.Unlock()
	if _, ok := n.server(id); !ok {
		return cmp.Or(n.Confirm(ctx), unknownMember(id))
	}
	rest := slices.DeleteFunc(n.Members(), func(m Member) bool { return m.ID == id || !m.Voter })
	up := len(slices.DeleteFunc(n.faults(ctx, rest), func(fault error) bool { return fault != nil }))
	if 2*up <= len(rest) {
		return problem.New(problem.Conflict, "without %s, %d of %d voters would be up, which is no majority", id, up, len(rest))
	}
	if err := await(ctx, n.raft.Load().RemoveServer(raft.ServerID(id), 0, commitTime)); err != nil || id == n.ID {
		return err // the next leader forgets this one's URL
	}
	return n.Commit(ctx, &state.SetMember{ID: id})
}

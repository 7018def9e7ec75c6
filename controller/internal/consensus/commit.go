package consensus

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/problem"
)

// commitTime bounds a commit, which on a busy cluster waits for five writes or more.
// Raft's own timeout bounds only the queueing.
const commitTime = 25 * time.Second

// restoreTime bounds the commit that reads a whole backup.
const restoreTime = 2 * time.Minute

type requestKey struct{}

// WithRequest makes the one commit under ctx happen at most once, however
// often a client repeats its request.
func WithRequest(ctx context.Context, request string) context.Context {
	return context.WithValue(ctx, requestKey{}, request)
}

// Commit replicates a change and returns what the state machine made of it.
// After an error with the code NoLeader, the change may still take effect.
func (n *Node) Commit(ctx context.Context, change state.Change) error {
	n.restoring.RLock()
	defer n.restoring.RUnlock()
	request, _ := ctx.Value(requestKey{}).(string)
	return n.commit(ctx, state.Command{Change: change, Request: request})
}

// commit gives up when the term ends, which Raft does not notice while its disk is full.
func (n *Node) commit(ctx context.Context, command state.Command) error {
	t := n.Term()
	if !n.leads(t) || n.handingOver.Load() || ctx.Err() != nil {
		return ErrNoLeader()
	}
	ctx, cancel := t.bound(ctx)
	defer cancel()
	return n.apply(ctx, command)
}

func (n *Node) apply(ctx context.Context, command state.Command) error {
	command.At, command.Level = time.Now(), n.store.Live().Level()
	data, err := command.Encode()
	if errors.Is(err, state.ErrAboveLevel) {
		return cmp.Or(n.RequireLevel(ctx, state.LevelOf(command.Change), "this change"), ErrNoLeader())
	} else if err != nil {
		return err
	}
	limit := commitTime
	if part, ok := command.Change.(*state.Restore); ok && part.Last {
		limit = restoreTime
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	future := n.raft.Load().Apply(data, commitTime)
	if err := await(ctx, future); err != nil {
		return err
	}
	refusal, _ := future.Response().(error)
	return refusal
}

// Confirm checks with a quorum that this node still leads. A read of the store
// that follows sees every change that was acknowledged before the call.
func (n *Node) Confirm(ctx context.Context) error {
	t, asked := n.Term(), time.Now()
	ctx, cancel := t.bound(ctx)
	defer cancel()
	confirmed := func() bool { return n.transport.confirmed(n.servers(), raft.ServerID(n.ID), t.number, asked) }
	// VerifyLeader sends heartbeats at once, but is no proof: it also counts non-voters,
	// and answers to earlier requests, which a leader that was frozen finds waiting.
	// It waits for the leader's disk too, and then the regular heartbeats come sooner.
	hurried, stop := context.WithTimeout(ctx, heartbeatInterval)
	defer stop()
	for n.leads(t) && !confirmed() {
		if await(hurried, n.raft.Load().VerifyLeader()) != nil {
			break
		}
	}
	if until(ctx, func() bool { return !n.leads(t) || confirmed() }) && n.leads(t) {
		return nil
	}
	return ErrNoLeader()
}

// Restore replaces the state on every member with a backup, or leaves it on all.
func (n *Node) Restore(ctx context.Context, backup *state.State) error {
	if err := state.Get(n.store, func(s *state.State) error { return s.CheckRestore(backup) }); err != nil {
		return err
	}
	parts, err := state.RestoreParts(backup)
	if err != nil {
		return err
	}
	n.restoring.Lock()
	defer n.restoring.Unlock()
	for _, part := range parts {
		command := state.Command{Change: part}
		if part.Last {
			command.Request, _ = ctx.Value(requestKey{}).(string)
		}
		if err := n.commit(ctx, command); err != nil {
			return err
		}
	}
	return nil
}

// await waits for a future, but not beyond ctx: Raft leaves some unanswered when it shuts down.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return explain(err)
	case <-ctx.Done():
		return explain(raft.ErrLeadershipLost)
	}
}

func explain(err error) error {
	switch {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrNoLeader()
	case errors.Is(err, raft.ErrLeadershipLost), errors.Is(err, raft.ErrRaftShutdown):
		return problem.New(problem.NoLeader, "the leader lost its majority before the change was confirmed: it may or may not take effect, and is safe to repeat")
	}
	return err
}

package consensus

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/problem"
)

// commitTime bounds a commit. Raft's own timeout bounds only the queueing.
const commitTime = 10 * time.Second

type requestKey struct{}

// WithRequest makes the one commit under ctx happen at most once, however
// often a client repeats its request.
func WithRequest(ctx context.Context, request string) context.Context {
	return context.WithValue(ctx, requestKey{}, request)
}

// Commit replicates a change and returns what the state machine made of it.
// After an error with the code NoLeader, the change may still take effect.
func (n *Node) Commit(ctx context.Context, change state.Change) error {
	if !n.Leading() {
		return ErrNoLeader()
	}
	request, _ := ctx.Value(requestKey{}).(string)
	return n.apply(ctx, state.Command{Change: change, Request: request})
}

func (n *Node) apply(ctx context.Context, command state.Command) error {
	command.At = time.Now()
	data, err := command.Encode()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, commitTime)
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
	t := n.Term()
	if !n.leads(t) || await(ctx, n.raft.Load().VerifyLeader()) != nil || !n.leads(t) {
		return ErrNoLeader()
	}
	return nil
}

// Restore replaces the state on every member with a backup that has been read,
// and so checked: Raft panics on a snapshot that the state machine refuses.
func (n *Node) Restore(ctx context.Context, backup *state.State) error {
	if err := n.Confirm(ctx); err != nil {
		return err
	}
	if err := backup.Supersede(n.store.Clone(), time.Now()); err != nil {
		return err
	}
	var snapshot bytes.Buffer
	if _, err := backup.WriteSnapshot(&snapshot); err != nil {
		return err
	}
	meta := &raft.SnapshotMeta{Version: raft.SnapshotVersionMax, Size: int64(snapshot.Len())}
	return explain(n.raft.Load().Restore(meta, &snapshot, commitTime))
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
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress), errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrNoLeader()
	case errors.Is(err, raft.ErrLeadershipLost), errors.Is(err, raft.ErrRaftShutdown), errors.Is(err, raft.ErrAbortedByRestore):
		return problem.New(problem.NoLeader, "the leader lost its majority before the change was confirmed: it may or may not take effect, and is safe to repeat")
	}
	return err
}

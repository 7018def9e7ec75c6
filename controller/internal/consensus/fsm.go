package consensus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/background"
	"example.com/vodplane/controller/internal/state"
)

// fsm adapts the store to raft.FSM. At an entry that it cannot read it
// fails for good: it applies and snapshots nothing more, and the node stops.
type fsm struct {
	store  *state.Store
	failed context.Context
	fail   context.CancelCauseFunc
}

func newFSM(store *state.Store) *fsm {
	m := &fsm{store: store}
	m.failed, m.fail = context.WithCancelCause(context.Background())
	return m
}

func (m *fsm) failure() error { return context.Cause(m.failed) }

// wait returns the failure, or nil if ctx ends first.
func (m *fsm) wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-m.failed.Done():
	}
	return m.failure()
}

func (m *fsm) Apply(entry *raft.Log) any {
	command, err := state.DecodeCommand(entry.Data)
	if err != nil {
		m.fail(fmt.Errorf("entry %d of the Raft log: %w", entry.Index, err))
	}
	if err := m.failure(); err != nil {
		return err
	}
	return m.store.Apply(entry.Index, command)
}

func (m *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if err := m.failure(); err != nil {
		return nil, err
	}
	if state.Get(m.store, (*state.State).Restoring) {
		return nil, errors.New("a backup is being restored")
	}
	return snapshot{m.store.Clone()}, nil
}

func (m *fsm) Restore(r io.ReadCloser) error {
	next, err := state.ReadSnapshot(r)
	if errors.Is(err, state.ErrNewerFormat) {
		m.fail(err) // Raft would fall back on an older snapshot
	}
	if err = cmp.Or(m.failure(), err); err != nil {
		return err
	}
	m.store.Replace(next)
	return nil
}

// snapshot is a clone of the state, because Persist runs beside Apply.
type snapshot struct{ state *state.State }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	var err error
	if background.Do(func() { _, err = s.state.WriteSnapshot(sink) }); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (snapshot) Release() {}

package consensus

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/storage/durable"
)

// Recover makes a stopped controller the only member of a new Raft group, with
// all that its log holds. It returns the state.
func Recover(dir string, logger *slog.Logger) (*state.State, error) {
	m, err := durable.ReadJSON[marker](filepath.Join(dir, markerFile))
	if err != nil {
		return nil, fmt.Errorf("%s is not the data folder of a controller: %w", dir, err)
	}
	s, err := openStorage(dir, m.ID, logger)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	r := &recovery{fsm: newFSM(state.NewStore(unobserved{})), storage: s}
	members, transport := alone(m.ID, "unknown:0") // the node corrects it when it starts
	err = raft.RecoverCluster(raftConfig(m.ID, logger), r, s.log, s.log, s.snapshots, transport, members)
	return r.store.Clone(), cmp.Or(r.failure(), err)
}

// recovery is the machine of raft.RecoverCluster, which asks it for a snapshot
// once it has read everything and before it writes anything.
type recovery struct {
	*fsm
	storage *storage
}

func (r *recovery) Snapshot() (raft.FSMSnapshot, error) {
	if err := r.failure(); err != nil {
		return nil, err
	}
	recovered := r.store.Clone()
	recovered.RequireAudits(time.Now())
	// The group changes first: a crash in between must not leave a node that
	// both leads alone and can reach its old peers.
	return snapshot{recovered}, r.storage.setGroup(rand.Text())
}

type unobserved struct{}

func (unobserved) TitleChanged(string, *state.Title, *state.Title) {}
func (unobserved) SourceChanged(string, *state.Source)             {}

package consensus

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/storage/durable"
)

const (
	markerFile   = "controller.json"
	logFile      = "raft.db"
	folderFormat = 1
)

var errLostLog = errors.New("it has lost " + logFile)

// marker says whose data folder this is.
type marker struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	// Group names the Raft group. It is drawn at each founding and recovery,
	// so that nodes whose logs have different origins never speak Raft.
	Group string `json:"group"`
}

// storage is a controller's data folder.
type storage struct {
	dir       string
	log       *raftboltdb.BoltStore
	snapshots *raft.FileSnapshotStore

	mu     sync.Mutex
	marker marker
	member bool // it has Raft state, or has been added to a cluster
}

func openStorage(dir, id string, logger *slog.Logger) (_ *storage, err error) {
	s := &storage{dir: dir}
	s.marker, err = durable.ReadJSON[marker](filepath.Join(dir, markerFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		s.marker = marker{Format: folderFormat, ID: id}
	case err != nil:
		return nil, err
	case s.marker.Format != folderFormat:
		return nil, fmt.Errorf("data folder %s has format %d: %w", dir, s.marker.Format, state.ErrNewerFormat)
	case s.marker.ID != id:
		return nil, fmt.Errorf("data folder %s belongs to controller %q, not %q", dir, s.marker.ID, id)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := s.openLog(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if s.snapshots, err = raft.NewFileSnapshotStoreWithLogger(dir, 2, newRaftLogger(logger)); err != nil {
		return nil, err
	}
	if s.member, err = raft.HasExistingState(s.log, s.log, s.snapshots); s.member && s.marker.Group == "" {
		return nil, fmt.Errorf("data folder %s has a Raft log but no %s", dir, markerFile)
	}
	if term, _ := s.log.GetUint64([]byte("CurrentTerm")); s.member && term == 0 {
		return nil, errDamaged(dir, errLostLog)
	}
	return s, err
}

func (s *storage) openLog() error {
	path := filepath.Join(s.dir, logFile)
	// The file is made before the group is drawn, and bbolt would silently make it again.
	if info, err := os.Stat(path); s.marker.Group != "" && (errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0) {
		return errDamaged(s.dir, errLostLog)
	}
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		s.log, err = raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: options})
		return err
	})
	if errors.Is(err, durable.ErrDamaged) {
		return errDamaged(s.dir, err)
	}
	return err
}

// errDamaged refuses a folder whose member may have forgotten its votes, or
// entries that it acknowledged, and so must not vote again.
func errDamaged(dir string, cause error) error {
	return fmt.Errorf("data folder %s is damaged (%w): empty it to rejoin the other controllers, or to restore a backup", dir, cause)
}

func (s *storage) Close() error { return s.log.Close() }

// group returns the Raft group, or "" for a node that belongs to none.
func (s *storage) group() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.member {
		return ""
	}
	return s.marker.Group
}

func (s *storage) setGroup(group string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.marker.Group, s.member = group, true
	return durable.WriteJSON(filepath.Join(s.dir, markerFile), s.marker)
}

// alone returns the configuration of a cluster of one, and a transport that
// is good only for writing it down.
func alone(id, address string) (raft.Configuration, raft.Transport) {
	_, transport := raft.NewInmemTransport(raft.ServerAddress(address))
	return raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(id), Address: raft.ServerAddress(address)}}}, transport
}

func (s *storage) found(address string, logger *slog.Logger) error {
	if err := s.setGroup(rand.Text()); err != nil {
		return err
	}
	members, transport := alone(s.marker.ID, address)
	return raft.BootstrapCluster(raftConfig(s.marker.ID, logger), s.log, s.log, s.snapshots, transport, members)
}

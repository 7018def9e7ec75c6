package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// hungAfter is how long a probe may take. A disk that is only busy answers far sooner.
const hungAfter = 15 * time.Second

// ErrDiskFailed marks a fault of the disk as a whole, which says nothing of any one replica.
var ErrDiskFailed = errors.New("the disk has failed")

// health is whether the disk works as a whole.
type health struct {
	probing sync.Mutex
	// folder is the replicas folder as it was last accepted, or nil if it has not been seen yet.
	folder fs.FileInfo

	changing sync.Mutex
	fault    atomic.Pointer[error]
}

// Fault returns what the last Probe did, without touching the disk.
func (s *Store) Fault() error {
	if fault := s.health.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

// Probe looks at the disk, and returns ErrDiskFailed if it has failed as a
// whole. While it has, the store writes and erases nothing.
func (s *Store) Probe() error {
	s.health.probing.Lock()
	defer s.health.probing.Unlock()
	hung := time.AfterFunc(hungAfter, func() { s.setFault(fmt.Errorf("%s has not answered for %s", s.Dir, hungAfter)) })
	err := s.Identify()
	if err == nil {
		err = s.probeReplicas()
	}
	if hung.Stop(); !isTransient(err) {
		s.setFault(err)
	}
	return s.Fault()
}

func (s *Store) setFault(cause error) {
	s.health.changing.Lock()
	defer s.health.changing.Unlock()
	var fault error
	if cause != nil {
		fault = fmt.Errorf("%w: %w", ErrDiskFailed, cause)
	}
	if before := s.Fault(); fmt.Sprint(before) != fmt.Sprint(fault) {
		s.health.fault.Store(&fault)
		s.FaultChanged(cause)
	}
}

func (s *Store) probeReplicas() error {
	path := filepath.Join(s.Dir, replicasDir)
	folder, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is missing (if it is lost for good, make an empty one and restart the agent)", path)
	} else if err != nil {
		return err
	}
	defer folder.Close()
	if _, err := folder.Readdirnames(1); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	info, err := folder.Stat()
	if err != nil || os.SameFile(info, s.health.folder) {
		return err
	}
	// Another folder is in its place. A disk that was mounted again has the replicas, and its bare mount point has none.
	generations, err := s.generations(replicasDir)
	if err != nil {
		return err
	}
	if len(s.All()) > 0 && !slices.ContainsFunc(generations, s.lists) {
		return fmt.Errorf("%s was replaced by a folder with none of the replicas (if they are lost for good, restart the agent)", path)
	}
	if s.health.folder == nil {
		return s.openFolders()
	}
	s.health.folder = info
	return nil
}

func (s *Store) lists(generation uint64) bool {
	_, listed := s.Get(generation)
	return listed
}

package blocks

import (
	"io"
	"os"
	"path/filepath"

	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/units"
)

// historyFile takes its room from the blocks, and goes with the last of them.
const historyFile = "history"

func (s *Store) loadHistory() {
	if history, err := os.ReadFile(filepath.Join(s.Dir, historyFile)); err == nil {
		s.historySize = units.Bytes(len(history))
		s.warn("the disk learns afresh which titles are in demand", s.policy.LoadHistory(history))
	}
}

// SaveHistory stores what has been learnt of demand, for the next start.
func (s *Store) SaveHistory() {
	s.fitting.Lock()
	defer s.fitting.Unlock()
	s.mu.Lock()
	history := s.policy.History()
	s.mu.Unlock()
	s.historySize += units.Bytes(len(history)) // the old file stays until the new one is whole
	if s.fit(); s.historySize == 0 {
		return
	}
	s.historySize = units.Bytes(len(history))
	s.warn("cannot save what is known of demand", durable.Write(filepath.Join(s.Dir, historyFile), func(w io.Writer) error {
		_, err := w.Write(history)
		return err
	}))
}

// dropHistory erases the history of a store that keeps nothing. The caller holds fitting.
func (s *Store) dropHistory() {
	if s.historySize > 0 && s.isCounted() && s.Kept() == 0 {
		s.erase([]string{filepath.Join(s.Dir, historyFile)})
		s.historySize = 0
	}
}

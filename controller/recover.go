package controller

import (
	"io"
	"log/slog"

	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
)

// Contents sums up a backup or a data folder.
type Contents struct {
	Cluster string `json:"cluster"`
	Titles  int    `json:"titles"`
	Sources int    `json:"sources"`
	// Index is the place in the log of the last command that it has.
	Index uint64 `json:"index"`
}

func contents(s *state.State) Contents {
	return Contents{s.Cluster, s.TitleCount(), len(s.Sources()), s.Index}
}

// CheckBackup reads a whole backup, and says what is in it or why it cannot be restored.
func CheckBackup(r io.Reader) (Contents, error) {
	s, err := state.ReadSnapshot(r)
	if err != nil {
		return Contents{}, err
	}
	return contents(s), nil
}

// Recover turns the data folder of a stopped controller, whose cluster has lost
// its majority for good, into a cluster of one. Changes that never reached this
// controller are lost. The old members can rejoin only with empty data folders.
func Recover(dataDir string) (Contents, error) {
	s, err := consensus.Recover(dataDir, slog.New(slog.DiscardHandler))
	if err != nil {
		return Contents{}, err
	}
	return contents(s), nil
}

package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/vanishing"
	"example.com/vodplane/internal/storage/durable"
)

// vanishedFile keeps a vanishing.History.
const vanishedFile = "vanished.json"

// prune has the titles removed that have been missing for PruneAfter. It follows a scan of
// the whole store that has succeeded, and keeps for the status why it holds back.
func (s *Source) prune(ctx context.Context, known int, result api.Scan) {
	path := filepath.Join(s.DataDir, vanishedFile)
	if s.PruneAfter == 0 {
		_ = os.Remove(path) // it would be out of date if pruning is turned on again
		return
	}
	scan := vanishing.Scan{At: time.Now(), Known: known, Found: result.Found}
	for _, file := range result.Vanished {
		scan.Vanished = append(scan.Vanished, file.Title)
	}
	held := ""
	if err := s.pruneDue(ctx, path, scan); err != nil && ctx.Err() == nil {
		held = fmt.Sprintf("%.500s", err)
		s.Logger.Warn("vanished titles are not pruned", "reason", err)
	}
	s.pruneHeld.Store(held)
}

func (s *Source) pruneDue(ctx context.Context, path string, scan vanishing.Scan) error {
	history, err := durable.ReadJSON[vanishing.History](path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // starting anew might forget a sudden loss
		return fmt.Errorf("its agent cannot read since when they are missing, and starts anew if you delete that file: %w", err)
	}
	due, held := history.Note(scan, s.PruneAfter)
	if err := durable.WriteJSON(path, history); err != nil || held != nil {
		return errors.Join(held, err)
	}
	pruned, err := s.ControlPlane.Prune(ctx, due)
	for _, title := range pruned {
		s.Logger.Info("pruned a title whose files have vanished", "title", title)
	}
	return err
}

package dev

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/library"
	"example.com/vodplane/internal/units"
)

// mostArchived is the largest library that is also written to the virtual tapes, which share the user's disk.
const mostArchived = 256 * units.MB

// addMedia takes in the user's folder. The folder is the original, so one copy
// of each title is enough, and none waits for tape.
func (c Config) addMedia(ctx context.Context, cluster *localCluster) (Started, error) {
	started := Started{URL: cluster.url, Titles: []Link{}}
	var size units.Bytes
	var failures error
	keep := func(title *api.Title) error {
		if size += title.Size; size > mostArchived && !started.TapeUnused {
			started.TapeUnused = true
			if _, err := cluster.client.UpdateSource(ctx, tapeID, api.SourceUpdate{Mode: api.ModeDrain}); err != nil {
				return err
			}
		}
		return cluster.client.SetPin(ctx, title.ID, api.Pin{})
	}
	result, err := library.Import(ctx, cluster.client, c.Media, library.Options{
		Settings: api.NewTitle{MinCopies: 1}, Parallel: diskAgents,
		Progress: func(done, total int, item library.Item) {
			if c.Progress(done, total, item); item.Title != nil {
				failures = errors.Join(failures, keep(item.Title))
			}
		},
	})
	for _, item := range result.Items {
		if item.Title != nil {
			started.Titles = append(started.Titles, cluster.link(*item.Title))
		} else {
			started.Left = append(started.Left, item)
		}
	}
	if err == nil && len(started.Titles) == 0 {
		c.Logger.Warn("the folder has no video that could be taken in", "media", c.Media)
	}
	return started, errors.Join(err, failures)
}

// checkFolders makes sure that the user's folder exists, and that nothing will be written inside it.
func (c Config) checkFolders() error {
	if c.Media == "" {
		return nil
	}
	media, err := os.Stat(c.Media)
	if err != nil {
		return fmt.Errorf("--media: %w", err)
	}
	if !media.IsDir() {
		return fmt.Errorf("--media %s is not a folder", c.Media)
	}
	data := c.DataDir
	if data == "" {
		data = os.TempDir()
	}
	dir, err := filepath.Abs(data)
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			dir = resolved
		}
		if info, err := os.Stat(dir); err == nil && os.SameFile(info, media) {
			return fmt.Errorf("the cluster's data would go in %s, which is inside --media: give --data-dir outside it", data)
		}
	}
	return err
}

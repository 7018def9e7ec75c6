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

// The first release copied --media into the data folder. To adopt those files as well would
// make a second title of each, so such a data folder goes on with copies, and keeps its ids.

// mostArchived is the largest library that is also written to the virtual tapes, which share the user's disk.
const mostArchived = 256 * units.MB

// copiesMedia reports whether the user's folder has been copied, and never adopted.
func (c Config) copiesMedia(ctx context.Context, client *api.Client) (bool, error) {
	if _, err := os.Stat(filepath.Join(c.DataDir, folderID)); err == nil {
		return false, nil
	}
	return library.WasImported(ctx, client, c.Media)
}

// copyMedia imports what is new in the user's folder. The folder is the original, so one copy of each title is enough.
func (c Config) copyMedia(ctx context.Context, cluster *localCluster) (Started, error) {
	c.Logger.Warn("the data folder holds copies of --media, so new files are copied too: to play them in place, give a new --data-dir")
	started := Started{URL: cluster.URL, Titles: []Link{}}
	var size units.Bytes
	var failures error
	keep := func(title *api.Title) error {
		before := size
		if size += title.Size; before <= mostArchived && size > mostArchived {
			for _, id := range []string{firstTape, laterTape} {
				if _, err := cluster.Client.UpdateSource(ctx, id, api.SourceUpdate{Mode: api.ModeDrain}); err != nil && !api.HasCode(err, api.CodeNotFound) {
					return fmt.Errorf("spare the virtual tapes: %w", err)
				}
			}
		}
		return cluster.Client.SetPin(ctx, title.ID, api.Pin{})
	}
	result, err := library.Import(ctx, cluster.Client, c.Media, library.Options{
		Settings: api.NewTitle{MinCopies: 1}, Parallel: firstDisks, FollowLinks: c.FollowLinks,
		Progress: func(_, _ int, item library.Item) {
			if item.Title != nil {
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
	return started, errors.Join(err, failures)
}

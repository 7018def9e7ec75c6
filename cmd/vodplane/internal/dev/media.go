package dev

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/library"
	"example.com/vodplane/internal/clock"
)

// firstTitlesTime is how long the start waits for the scan to end, if some titles play already.
const firstTitlesTime = 4 * time.Second

// addMedia makes the user's folder playable.
func (c Config) addMedia(ctx context.Context, cluster *localCluster) (Started, error) {
	copies, err := c.copiesMedia(ctx, cluster.client)
	if err != nil {
		return Started{}, err
	} else if copies {
		return c.copyMedia(ctx, cluster)
	}
	if err := cluster.startAgents(cluster.folderAgent(c)); err != nil {
		return Started{}, err
	}
	return c.awaitMedia(ctx, cluster)
}

// awaitMedia returns the titles that the folder agent has adopted once its scan has ended, or has gone on for a while.
func (c Config) awaitMedia(ctx context.Context, cluster *localCluster) (Started, error) {
	started := Started{URL: cluster.url, Titles: []Link{}}
	scan, err := cluster.client.StartScan(ctx, folderID, api.ScanRequest{})
	for since := time.Now(); err == nil && !scan.Ended() && !started.Scanning && clock.Sleep(ctx, 50*time.Millisecond); {
		if scan, err = cluster.client.Scan(ctx, folderID, scan.Number); err == nil && !scan.Ended() && time.Since(since) > firstTitlesTime {
			var source api.Source
			source, err = cluster.client.Source(ctx, folderID)
			started.Scanning = source.Replicas > 0
		}
	}
	if err != nil {
		return started, err
	} else if scan.Error != "" {
		return started, fmt.Errorf("--media: %s", scan.Error)
	}
	for _, skipped := range scan.Skipped {
		started.Left = append(started.Left, library.Item{Path: filepath.Join(c.Media, skipped.Path), Outcome: library.Skipped, Reason: skipped.Reason})
	}
	for title, err := range cluster.client.Titles(ctx) {
		if err != nil {
			return started, err
		}
		if title.Archive == folderID && !title.Missing {
			started.Titles = append(started.Titles, cluster.link(title))
		}
	}
	if len(started.Titles) == 0 {
		c.Logger.Warn("the folder has no video that could be taken in", "media", c.Media)
	}
	return started, nil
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

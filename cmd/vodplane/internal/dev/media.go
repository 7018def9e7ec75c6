package dev

import (
	"context"
	"fmt"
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
	copies, err := c.copiesMedia(ctx, cluster.Client)
	if err != nil {
		return Started{}, err
	} else if copies {
		return c.copyMedia(ctx, cluster)
	}
	if err := cluster.StartAgents(c.folderAgent()); err != nil {
		return Started{}, err
	}
	return c.awaitMedia(ctx, cluster)
}

// awaitMedia returns the titles that the folder agent has adopted once its scan has ended, or has gone on for a while.
func (c Config) awaitMedia(ctx context.Context, cluster *localCluster) (Started, error) {
	started := Started{URL: cluster.URL, Titles: []Link{}}
	scan, err := cluster.Client.StartScan(ctx, folderID, api.ScanRequest{})
	for since := time.Now(); err == nil && !scan.Ended() && !started.Scanning && clock.Sleep(ctx, 50*time.Millisecond); {
		if scan, err = cluster.Client.Scan(ctx, folderID, scan.Number); err == nil && !scan.Ended() && time.Since(since) > firstTitlesTime {
			var source api.Source
			source, err = cluster.Client.Source(ctx, folderID)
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
	for title, err := range cluster.Client.Titles(ctx) {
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

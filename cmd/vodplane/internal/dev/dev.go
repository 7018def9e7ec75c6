// Package dev runs a controller and its agents in one process, over real
// loopback HTTP, and fills them with titles.
package dev

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"example.com/vodplane/cmd/vodplane/internal/clip"
	"example.com/vodplane/cmd/vodplane/internal/library"
)

// Config describes the cluster.
type Config struct {
	// Media is the user's folder of videos. Without it, there is a built-in clip.
	Media string
	// DataDir is kept. Without it, a temporary folder is used and deleted.
	DataDir  string
	Listen   string
	Insecure bool
	// Progress hears of each of the user's titles as it is taken in.
	Progress func(done, total int, item library.Item)
	Logger   *slog.Logger
}

// Started is a cluster that is ready for viewers.
type Started struct {
	URL    string `json:"url"`
	Titles []Link `json:"titles"`
	// Left is the user's files that did not become titles.
	Left []library.Item `json:"left_out,omitempty"`
}

// Link is where a title plays.
type Link struct {
	ID  string `json:"id"`
	URL string `json:"url"`
}

// Run starts the cluster, calls ready, and serves until ctx ends.
func Run(ctx context.Context, c Config, ready func(Started) error) (err error) {
	if err := c.checkFolders(); err != nil {
		return err
	}
	if c.DataDir == "" {
		if c.DataDir, err = os.MkdirTemp("", "vodplane-dev-"); err != nil {
			return err
		}
		defer os.RemoveAll(c.DataDir)
	}
	cluster := newCluster(ctx)
	if err = cluster.start(c); err == nil {
		var started Started
		if started, err = c.fill(cluster.ctx, cluster); err == nil {
			err = ready(started)
		}
	}
	if err == nil || cluster.ctx.Err() != nil { // a signal or a daemon's failure says more than what it interrupted
		<-cluster.ctx.Done()
		err = nil
	}
	return errors.Join(err, cluster.stop())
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

func (c Config) fill(ctx context.Context, cluster *cluster) (Started, error) {
	started := Started{URL: cluster.url, Titles: []Link{}}
	if c.Media == "" {
		c.Media, c.Progress = filepath.Join(c.DataDir, "media"), nil
		if err := errors.Join(os.MkdirAll(c.Media, 0o750), os.WriteFile(filepath.Join(c.Media, "sunrise.mp4"), clip.MP4(), 0o600)); err != nil {
			return started, err
		}
	}
	result, err := library.Import(ctx, cluster.client, c.Media, library.Options{Parallel: 3, Progress: c.Progress})
	for _, item := range result.Items {
		if item.Title != nil {
			started.Titles = append(started.Titles, Link{item.Title.ID, cluster.url + item.Title.PlayPath})
		} else {
			started.Left = append(started.Left, item)
		}
	}
	if err == nil && len(started.Titles) == 0 {
		c.Logger.Warn("the folder has no video that could be taken in", "media", c.Media)
	}
	return started, err
}

// Package dev runs a controller, its agents and a gateway in one process, over real
// loopback HTTP, fills them with titles, and has synthetic viewers watch those.
package dev

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"

	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/cmd/vodplane/internal/library"
)

// DefaultViewers brings the three disks so near their limit that each hit needs more
// copies, and that a few viewers are refused by chance, which the planner can predict.
const DefaultViewers = 40

const maxViewers = 1000

// Config describes the cluster.
type Config struct {
	// Media is the user's folder of videos, which is adopted in place. Without it, there is a built-in catalogue.
	Media string
	// DataDir is kept. Without it, a temporary folder is used and deleted.
	DataDir  string
	Listen   string
	Insecure bool
	// Viewers is how many synthetic viewers watch at once, on average.
	Viewers int
	// FollowLinks takes in what links in Media lead to outside it.
	FollowLinks bool
	Logger      *slog.Logger
}

// Started is a cluster that is ready for viewers.
type Started struct {
	URL        string `json:"url"`
	GatewayURL string `json:"gateway_url"`
	// Titles play at once, and at any later time.
	Titles []Link `json:"titles"`
	// Left is the user's files that did not become titles.
	Left []library.Item `json:"left_out,omitempty"`
	// Scanning is set if the folder has more titles, which become playable as its scan goes on.
	Scanning bool `json:"scanning,omitempty"`
}

// Link is where a title plays.
type Link struct {
	ID         string `json:"id"`
	URL        string `json:"url"`
	GatewayURL string `json:"gateway_url"`
}

// Run starts the cluster, calls ready, and serves until ctx ends.
func Run(ctx context.Context, c Config, ready func(Started) error) (err error) {
	if c.Viewers < 0 || c.Viewers > maxViewers {
		return fmt.Errorf("--viewers is %d, but must be from 0 to %d", c.Viewers, maxViewers)
	}
	if c.Media != "" {
		if err := inprocess.CheckFolders("--media", c.Media, cmp.Or(c.DataDir, os.TempDir())); err != nil {
			return err
		}
	}
	if c.DataDir == "" {
		if c.DataDir, err = os.MkdirTemp("", "vodplane-dev-"); err != nil {
			return err
		}
		defer os.RemoveAll(c.DataDir)
	}
	cluster := &localCluster{Cluster: inprocess.New(ctx, c.DataDir, c.Logger)}
	c.Logger = cluster.Logger
	if err = cluster.start(c); err == nil {
		err = c.serve(cluster.Context(), cluster, ready)
	}
	return cluster.stop(err)
}

func (c Config) serve(ctx context.Context, cluster *localCluster, ready func(Started) error) error {
	started, watched, err := c.fill(ctx, cluster)
	if err != nil {
		return err
	}
	started.GatewayURL = cluster.gatewayURL
	if err := ready(started); err != nil {
		return err
	}
	if c.Media == "" {
		if err := c.addCatalogue(ctx, cluster.Client); err != nil && ctx.Err() == nil {
			c.Logger.Warn("the built-in catalogue is not whole", "error", err)
		}
	}
	watch(ctx, cluster.Client, watched, c.Viewers)
	<-ctx.Done()
	return nil
}

// fill adds the titles that the user is given, and returns those for synthetic viewers too.
func (c Config) fill(ctx context.Context, cluster *localCluster) (started Started, watched []string, err error) {
	if c.Media == "" {
		title, err := c.addFeatured(ctx, cluster.Client)
		if err != nil {
			return started, nil, err
		}
		adaptive, err := c.addAdaptive(ctx, cluster.Client)
		return Started{URL: cluster.URL, Titles: []Link{cluster.link(title), cluster.link(adaptive)}}, catalogue(), err
	}
	started, err = c.addMedia(ctx, cluster)
	for _, title := range started.Titles {
		watched = append(watched, title.ID)
	}
	return started, watched, err
}

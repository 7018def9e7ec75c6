// Package library adds a user's own media to a cluster: one title, or all that a folder holds.
package library

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource"
)

// Add adds probed media with the id and settings in title. content gives only the callbacks.
func Add(ctx context.Context, client *api.Client, title api.NewTitle, media datasource.Media, content api.Content) (api.Added, error) {
	return add(ctx, client, title, media, content, func(files fs.FS) fs.FS { return files })
}

func add(ctx context.Context, client *api.Client, title api.NewTitle, media datasource.Media, content api.Content, wrap func(fs.FS) fs.FS) (api.Added, error) {
	root, err := os.OpenRoot(media.Dir)
	if err != nil {
		return api.Added{}, err
	}
	defer root.Close()
	title.Entry, title.DurationSeconds, title.BitRate = media.Entry, media.Duration.Seconds(), media.BitRate
	content.FS, content.Files = wrap(root.FS()), media.Files
	return client.AddTitle(ctx, title, content)
}

// Outcome is what became of a file or folder.
type Outcome string

// The outcomes.
const (
	Added   Outcome = "added"
	Present Outcome = "present" // the cluster had it already
	Skipped Outcome = "skipped" // it is no video, or not a whole one
	Failed  Outcome = "failed"  // the cluster did not take it
)

// Item is one file or package of a library.
type Item struct {
	Path    string     `json:"path"`
	Outcome Outcome    `json:"outcome"`
	Reason  string     `json:"reason,omitempty"`
	Title   *api.Title `json:"title,omitempty"`
	// Warnings say what will hinder the players of a title that was taken.
	Warnings []string `json:"warnings,omitempty"`
}

// Result is the items of a library, in order of path.
type Result struct {
	Items []Item `json:"items"`
	// LinksSkipped counts the links that FollowLinks would have followed.
	LinksSkipped int `json:"links_skipped,omitempty"`
}

// Count returns how many items had an outcome.
func (r Result) Count(outcome Outcome) (n int) {
	for _, item := range r.Items {
		if item.Outcome == outcome {
			n++
		}
	}
	return n
}

// Options says how to import.
type Options struct {
	// Settings are given to every title.
	Settings api.NewTitle
	Parallel int
	// FollowLinks takes in what links lead to outside the folder.
	FollowLinks bool
	// Progress, if set, is called after each title, one call at a time.
	Progress func(done, total int, item Item)
}

// Import adds every title in a folder, and never writes there. A title that
// fails does not stop the rest, but a cluster that cannot be used does; the
// result then has the items that were done.
func Import(ctx context.Context, client *api.Client, dir string, o Options) (Result, error) {
	if o.Parallel < 1 {
		return Result{}, errors.New("--parallel must be at least 1")
	}
	library, err := datasource.ReadLibrary(ctx, dir, datasource.LibraryOptions{FollowLinks: o.FollowLinks})
	if err != nil {
		return Result{}, err
	}
	names, err := chooseIDs(ctx, client, library)
	if err != nil {
		return Result{}, err
	}
	result, titles := Result{Items: []Item{}, LinksSkipped: library.LinksSkipped}, library.Titles
	for _, f := range library.Skipped {
		result.Items = append(result.Items, Item{Path: f.Path, Outcome: Skipped, Reason: f.Skipped})
	}
	skipped := len(result.Items)
	var mu sync.Mutex
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(o.Parallel)
	for i, id := range names.ids {
		title := o.Settings
		title.ID = id
		group.Go(func() error {
			item, err := importOne(running, client, title, names, i)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			if result.Items = append(result.Items, item); o.Progress != nil {
				o.Progress(len(result.Items)-skipped, len(titles), item)
			}
			return nil
		})
	}
	if err = group.Wait(); err != nil {
		err = fmt.Errorf("the import stopped, and goes on from here if it is run again: %w", err)
	}
	slices.SortFunc(result.Items, func(a, b Item) int { return cmp.Compare(a.Path, b.Path) })
	return result, err
}

// importOne returns an error only if the next title would fare no better.
func importOne(ctx context.Context, client *api.Client, title api.NewTitle, names *naming, i int) (Item, error) {
	found := names.library.Titles[i]
	path := found.Path
	if ctx.Err() != nil {
		return Item{}, context.Cause(ctx)
	}
	media, err := names.library.Probe(ctx, found)
	if err != nil {
		return Item{Path: path, Outcome: Skipped, Reason: err.Error()}, context.Cause(ctx)
	}
	added, err := Add(ctx, client, title, media, api.Content{})
	switch {
	case api.HasCode(err, api.CodeUnauthorized), api.HasCode(err, api.CodeForbidden), api.HasCode(err, api.CodeNoLeader):
		return Item{}, err
	case api.HasCode(err, api.CodeConflict):
		return Item{Path: path, Outcome: Failed, Reason: names.conflict(i)}, nil
	case err != nil:
		_, unreachable := client.Cluster(ctx)
		return Item{Path: path, Outcome: Failed, Reason: err.Error()}, unreachable
	}
	item := Item{Path: path, Outcome: Present, Title: &added.Title, Warnings: media.Warnings}
	if added.Created || added.Repaired {
		item.Outcome = Added
	}
	if added.Shortfall != "" {
		item.Reason = fmt.Sprintf("it has only %d of its %d copies: %s", added.Copies, added.MinCopies, added.Shortfall)
	}
	return item, nil
}

package dev

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/clip"
	"example.com/vodplane/cmd/vodplane/internal/library"
	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/units"
)

// featuredTitle is the title that the user is given. It is pinned, and no synthetic viewer watches it.
const featuredTitle = "sunrise"

// adaptiveTitle is the same clip in several renditions. It is pinned too.
const adaptiveTitle = "sunrise-hls"

// The catalogue's streams are held to a number by the memory that they are
// said to need. What is left over fits no more of them, but many streams of any
// other title, so synthetic viewers never keep a person from the featured title.
const (
	catalogueMemory = 512 * units.MiB
	streamsPerDisk  = 17
	diskMemory      = streamsPerDisk*catalogueMemory + catalogueMemory/4
)

const largestClip = 2350 * units.KB

// catalogue returns the ids of the titles that synthetic viewers watch.
func catalogue() []string {
	return []string{
		"harbour-lights", "night-train", "paper-boats", "the-long-winter", "salt-marsh", "last-ferry", "orchard-road", "high-tide",
		"glass-mountain", "the-quiet-year", "north-wind", "river-town", "open-water", "late-harvest", "signal-hill", "small-hours",
		"desert-rain", "first-snow", "stone-bridge", "the-far-shore", "blue-hour", "market-day", "wild-geese", "lantern-street",
	}
}

// addFeatured returns the featured title once it plays.
func (c Config) addFeatured(ctx context.Context, client *api.Client) (api.Title, error) {
	added, err := c.addClip(ctx, client, api.NewTitle{ID: featuredTitle}, clip.MP4())
	return pinAdded(ctx, client, featuredTitle, added, err)
}

// addAdaptive returns the adaptive title once it plays.
func (c Config) addAdaptive(ctx context.Context, client *api.Client) (api.Title, error) {
	dir, err := os.MkdirTemp(c.DataDir, "clip-")
	if err != nil {
		return api.Title{}, err
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, clip.HLS()); err != nil {
		return api.Title{}, err
	}
	media, err := datasource.Probe(ctx, dir, datasource.ProbeOptions{})
	if err != nil {
		return api.Title{}, err
	}
	added, err := library.Add(ctx, client, api.NewTitle{ID: adaptiveTitle, MinCopies: 1}, media, api.Content{})
	return pinAdded(ctx, client, adaptiveTitle, added, err)
}

// pinAdded takes the result of adding a title.
func pinAdded(ctx context.Context, client *api.Client, id string, added api.Added, err error) (api.Title, error) {
	if api.HasCode(err, api.CodeConflict) { // the user's own title of that name does as well
		added.Title, err = client.Title(ctx, id)
	}
	if err != nil {
		return api.Title{}, err
	}
	return added.Title, client.SetPin(ctx, id, api.Pin{})
}

// addCatalogue adds the first titles last, so that they are on the disks when viewers come, and others have given way.
func (c Config) addCatalogue(ctx context.Context, client *api.Client) error {
	first, rest := catalogue()[:firstHit+1], catalogue()[firstHit+1:]
	for _, ids := range [][]string{rest, first} {
		var group errgroup.Group
		for i, id := range ids {
			group.Go(func() error {
				size := largestClip - units.Bytes(i%8)*100*units.KB
				if _, err := c.addClip(ctx, client, api.NewTitle{ID: id, Memory: catalogueMemory}, padded(id, size)); err != nil && !api.HasCode(err, api.CodeConflict) {
					return fmt.Errorf("add %s: %w", id, err)
				}
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return nil
}

func (c Config) addClip(ctx context.Context, client *api.Client, title api.NewTitle, data []byte) (api.Added, error) {
	dir, err := os.MkdirTemp(c.DataDir, "clip-")
	if err != nil {
		return api.Added{}, err
	}
	defer os.RemoveAll(dir)
	title.Entry, title.MinCopies, title.DurationSeconds = title.ID+".mp4", 1, clip.Duration.Seconds()
	title.BitRate = api.BitRate(8 * float64(len(data)) / title.DurationSeconds)
	if err := os.WriteFile(filepath.Join(dir, title.Entry), data, 0o600); err != nil {
		return api.Added{}, err
	}
	return client.AddTitle(ctx, title, api.Content{FS: os.DirFS(dir), Files: []string{title.Entry}})
}

// padded returns the clip with a size and a digest of its own. Players skip the box that is added.
func padded(id string, size units.Bytes) []byte {
	data := make([]byte, size)
	box := data[copy(data, clip.MP4()):]
	binary.BigEndian.PutUint32(box, uint32(len(box)))
	copy(box[4:], "free"+id)
	return data
}

package objectarchive

import (
	"context"
	"io/fs"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// headStart is how far a listing runs ahead of the titles that are adopted early. One that ends within it is
// decided as a whole, so in a small library no id depends on the order of the keys.
const headStart = 2 * time.Second

// earlyScan adopts titles while a bucket is still being listed. It takes only what is surely new, and reports nothing else.
// The scan of the whole listing then finds those titles as it would after an earlier scan, and decides all the rest.
type earlyScan struct {
	*scan
	preview *library.Preview
	// sizes has those of the known titles, sorted. A file of such a size may be one of them that was renamed.
	sizes []units.Bytes
	// knowsPackages is set if a package that is found might be one that was adopted before.
	knowsPackages bool
}

// startEarly adopts from a growing list of keys. finish waits for the probes in hand.
func (s *scan) startEarly(ctx context.Context, keys *filetree.Keys, preview *library.Preview) (finish func()) {
	e := &earlyScan{scan: &scan{Source: s.Source, scope: s.scope, known: s.known, offered: s.offered}, preview: preview, knowsPackages: len(s.byEntry) > 0}
	var own api.Scan
	e.progress = func(f func(*api.Scan)) {
		s.progress(func(p *api.Scan) {
			f(&own)
			p.Found, p.Done, p.Adopted = own.Adopted, own.Adopted, own.Adopted
		})
	}
	listing, stop := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := e.run(ctx, listing, keys); err != nil && ctx.Err() == nil {
			s.Logger.Warn("no more titles are adopted until the listing has ended", "error", err)
		}
	}()
	return func() {
		stop()
		<-done
	}
}

// run goes on until listing ends. An offer that is under way is not given up then, since the index needs its answer.
func (e *earlyScan) run(ctx, listing context.Context, keys *filetree.Keys) error {
	if !clock.Sleep(listing, headStart) {
		return nil
	}
	for _, known := range e.known.all {
		e.sizes = append(e.sizes, known.Size)
	}
	slices.Sort(e.sizes)
	for listing.Err() == nil {
		if stretch, ok := keys.Stretch(); !ok {
			clock.Sleep(listing, headStart)
		} else if err := e.adoptStretch(ctx, listing, stretch); err != nil {
			return err
		}
	}
	return nil
}

func (e *earlyScan) adoptStretch(ctx, listing context.Context, stretch filetree.Stretch) error {
	e.library, e.listed = stretch.Listing, time.Now()
	// Known video files need no look. A known playlist does, or its parts would pass for titles.
	omit := func(name string) bool {
		return filetree.IsWithin(OwnFolder, name) || strings.HasPrefix(manifest.ContentType(name), "video/") && e.hadTitle(name)
	}
	var titles []*pendingTitle
	for _, found := range e.preview.Titles(listing, stretch, omit) {
		if e.isSurelyNew(found) {
			titles = append(titles, &pendingTitle{library.Keep(found), plan{path: found.Path}})
		}
	}
	e.chooseIDs(titles)
	for _, t := range titles {
		e.known.ids.Set(spelling.Composed(t.id), true)
	}
	return e.adoptAll(ctx, listing.Done(), titles)
}

// isSurelyNew reports whether no key that is yet to come, or to be missed, can show a title to be an earlier one.
func (e *earlyScan) isSurelyNew(found library.Found) bool {
	if record := e.index.path(found.Path); record.Stamp != "" || record.Title != "" || e.hadTitle(found.Path) {
		return false
	} else if found.Playlists != nil {
		for name := range found.Files() {
			if e.hadTitle(name) {
				return false
			}
		}
		return !e.knowsPackages
	}
	info, err := fs.Stat(e.library, found.Path)
	if err != nil {
		return false
	}
	_, isKnownSize := slices.BinarySearch(e.sizes, units.Bytes(info.Size()))
	return !isKnownSize
}

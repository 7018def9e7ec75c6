package objectarchive

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/storage/durable"
)

// memoryFile keeps what the playlists say, so that a scan need not read them again.
const memoryFile = "playlists.json"

// leftOut is why a store does not offer an object to a scan.
type leftOut struct{ error }

// walk calls visit for each title in the part of the store that the scan must see, and for all else there.
// It opens nothing but the playlists that have changed.
func (s *scan) walk(ctx context.Context, visit func(library.Found)) error {
	remembered, _ := durable.ReadJSON[library.Memory](filepath.Join(s.DataDir, memoryFile)) // without it the playlists are read again
	memory, needs := remembered, func(m library.Memory) []string { return s.scope.needs(m, s.known.paths) }
	if s.scope.isAll() {
		anything := false
		err := s.walkPaths(ctx, []string{"."}, &memory, func(found library.Found) {
			anything = anything || !filetree.IsHidden(path.Base(found.Path)) || found.Path == "."
			visit(found)
		})
		if err == nil && !anything && s.index.adoptsAnyBut(nil) {
			return s.errEmpty()
		}
		return cmp.Or(err, s.remember(remembered, memory))
	}
	// A playlist that is new may name files beyond what was listed. Then the walk starts again, with those.
	for paths := needs(memory); ; {
		var all []library.Found
		if err := s.walkPaths(ctx, paths, &memory, func(found library.Found) { all = append(all, found) }); err != nil {
			return err
		}
		wider := memory.Reach(slices.Concat(paths, needs(memory)))
		if slices.Equal(wider, paths) {
			for _, found := range all {
				visit(found)
			}
			return s.remember(remembered, memory)
		}
		paths = wider
	}
}

func (s *scan) walkPaths(ctx context.Context, paths []string, memory *library.Memory, visit func(library.Found)) error {
	s.walked = newScope()
	for _, name := range paths {
		s.walked.add(name, false)
	}
	if err := s.list(ctx, paths, memory, func(name string, why error) {
		if !filetree.IsWithin(OwnFolder, name) {
			visit(library.Found{Path: name, Err: leftOut{why}})
		}
	}); err != nil {
		return err
	}
	if s.walked.isAll() {
		s.publisher.NoteListing(s.library)
	}
	omit := func(name string) bool { return filetree.IsWithin(OwnFolder, name) || !s.walked.touches(name) }
	for found, err := range library.Scan(ctx, s.library, library.ScanOptions{FollowLinks: s.FollowLinks, Memory: memory, Omit: omit}) {
		if err != nil {
			return fmt.Errorf("%s: %w", s.Store, err)
		}
		visit(found)
	}
	return nil
}

// list gets the library from the store. A scan of everything adopts its first titles meanwhile.
func (s *scan) list(ctx context.Context, paths []string, memory *library.Memory, skip func(string, error)) (err error) {
	preview, finish := library.NewPreview(*memory), func() {}
	s.library, err = s.Store.Library(ctx, paths, Observer{
		Skip: skip, Count: func(bytes int) { s.metrics.probes.Add(float64(bytes)) },
		Begin: func(keys *filetree.Keys) {
			if s.scope.isAll() {
				finish = s.startEarly(ctx, keys, preview)
			}
		},
	})
	s.listed = time.Now()
	finish()
	*memory = preview.With(*memory)
	var adopted int
	if s.progress(func(p *api.Scan) { adopted = p.Adopted }); err == nil && adopted > 0 {
		return s.loadKnown(ctx)
	}
	return err
}

func (s *scan) remember(before, after library.Memory) error {
	if maps.Equal(before.Playlists, after.Playlists) { // an outline that holds stays the same pointer
		return nil
	}
	return durable.WriteJSON(filepath.Join(s.DataDir, memoryFile), after)
}

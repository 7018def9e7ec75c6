package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/text/spelling"
)

// maxAbsorptions bounds the titles in one entry of the cluster's log.
const maxAbsorptions = 1000

// conclude gives up the replicas whose files have vanished or changed, and lists the titles that a first scan would not find.
func (s *scan) conclude(ctx context.Context, written []replica) error {
	var lost []replica
	var vanished []api.VanishedFile
	var absorbed []api.AbsorbedTitle
	for name, known := range s.known.all {
		fate := s.fates.Get(name)
		if fate == unchanged || known.Replaced || fate == 0 && !s.concerns(name) || s.unread.covers(name) {
			continue
		}
		r, held := s.index.replica(known.Generation)
		if held && s.isGone(ctx, r) {
			lost, held = append(lost, r), false
		}
		switch {
		case s.isAbsorbed(name):
			absorbed = append(absorbed, api.AbsorbedTitle{Title: known.Title, Path: name, PartOf: s.partOf[name]})
		case !held && (fate == 0 || fate == broken && known.Sole):
			vanished = append(vanished, api.VanishedFile{Title: known.Title, Path: name})
		}
	}
	if s.scope.isAll() {
		lost = append(lost, s.reviewWritten(ctx, s.library, written)...)
	}
	if len(lost)+len(vanished) > 0 {
		if err := s.checkStore(ctx); err != nil { // it may have been unmounted since it was listed
			return err
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	s.lose(lost...)
	s.progress(func(p *api.Scan) { p.Vanished, p.Absorbed = vanished, absorbed })
	// A prune may follow at once, and removes only what the cluster knows to be lost or absorbed.
	return cmp.Or(s.ControlPlane.Flush(ctx), s.recordAbsorbed(ctx, absorbed), s.forgetUnseen(), s.checkNamed(vanished))
}

// concerns reports whether the scan is to judge a path at which it has found no title.
func (s *scan) concerns(name string) bool {
	return s.scope.covers(name) || s.scope.above[spelling.Composed(name)] || s.partOf[name] != "" && s.scope.touches(s.partOf[name])
}

// isAbsorbed reports whether the title from a path is a part of another video, which may itself have been refused.
func (s *scan) isAbsorbed(name string) bool {
	_, isPart := s.partOf[name]
	return isPart && (s.fates.Get(name) == 0 || s.fates.Get(name) == broken) && !s.known.at(name).Replaced
}

// isIntact reports whether a generation is an adopted replica, and the library shows each of its files as it was.
func (s *scan) isIntact(generation uint64) bool {
	r, held := s.index.replica(generation)
	if !held {
		return false
	}
	files, err := s.index.filesOf(r)
	return err == nil && !slices.ContainsFunc(files, func(f file) bool {
		info, err := fs.Stat(s.library, f.Object.Path)
		return err != nil || !filetree.ObjectOf(f.Object.Path, info).Is(f.Object)
	})
}

// isGone reports whether an adopted replica's files have vanished or changed. What a bucket's listing shows takes no request.
func (s *scan) isGone(ctx context.Context, r replica) bool {
	if _, isListing := s.library.(*filetree.Listing); isListing {
		return !s.isIntact(r.Generation)
	}
	return errors.Is(s.verify(ctx, r), ErrChanged)
}

// recordAbsorbed tells the index and the cluster which titles have been absorbed, and which are titles of their own again.
func (s *scan) recordAbsorbed(ctx context.Context, absorbed []api.AbsorbedTitle) error {
	var news, freed []string
	isAbsorbed := map[string]bool{}
	for _, a := range absorbed {
		isAbsorbed[a.Path] = true
	}
	s.offering.Lock()
	c := change{paths: map[string]pathRecord{}}
	for name, known := range s.known.all {
		if !isAbsorbed[name] && (!known.Absorbed || s.fates.Get(name) == 0 || !s.concerns(name)) {
			continue
		}
		record := s.index.path(name)
		if !isAbsorbed[name] {
			freed = append(freed, known.Title)
		} else if !known.Absorbed || s.offered.Get(known.Title) { // a new offer has cleared it
			news = append(news, known.Title)
		}
		if record.Title != "" && record.Absorbed != isAbsorbed[name] {
			record.Absorbed = isAbsorbed[name]
			c.paths[name] = record
		}
	}
	err := s.index.apply(c)
	if s.offering.Unlock(); s.ControlPlane.Level() < feature.Level3 {
		return err
	}
	for titles := range slices.Chunk(news, maxAbsorptions) {
		err = cmp.Or(err, s.ControlPlane.SetAbsorbed(ctx, titles, nil))
	}
	for titles := range slices.Chunk(freed, maxAbsorptions) {
		err = cmp.Or(err, s.ControlPlane.SetAbsorbed(ctx, nil, titles))
	}
	return err
}

// checkNamed tells an operator who has mistyped a path.
func (s *scan) checkNamed(vanished []api.VanishedFile) error {
	files := spelling.Files{FS: s.library}
	for name := range s.scope.named {
		stored, _ := files.Find(name)
		_, err := fs.Stat(s.library, cmp.Or(stored, name))
		below := pathSet{name: true}
		switch {
		case filetree.IsWithin(OwnFolder, name):
			s.skip(name, errors.New("vodplane keeps its own copies there, and adopts nothing from it"))
		case err == nil, slices.ContainsFunc(vanished, func(v api.VanishedFile) bool { return below.covers(v.Path) }):
		case !slices.ContainsFunc(s.skipped, func(p api.SkippedPath) bool { return below.covers(p.Path) }):
			return fmt.Errorf("%s in %s: %w", name, s.Store, errNoSuchPath)
		}
	}
	return nil
}

// forgetUnseen drops the records of paths that are gone and have no title, and the old versions
// that can serve nobody. That a title was removed is never forgotten.
func (s *scan) forgetUnseen() error {
	c := change{dropReplicas: s.spentVersions()}
	isUnseen := func(name string) bool {
		return s.fates.Get(name) == 0 && !s.known.has(name) && s.scope.covers(name) && !s.unread.covers(name)
	}
	if err := s.index.eachPath(isUnseen, func(name string, record pathRecord) {
		if !s.offered.Get(record.Title) && !record.Dismissed {
			c.dropPaths, c.dropReplicas = append(c.dropPaths, name), append(c.dropReplicas, record.Generation)
		}
	}); err != nil {
		return err
	}
	if err := s.index.apply(c); err != nil || !s.scope.isAll() {
		return err
	}
	return s.index.noteRegrouped()
}

package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// maxSkipped bounds the skipped paths that a scan's result lists.
	maxSkipped = 100_000
)

var (
	errNoSuchPath = errors.New("there is no such file or folder")
	errRemoved    = errors.New("its title was removed: to adopt it again, name its path in vodplane source scan")
)

// scan compares the store with the titles that came from it. New and changed titles are
// offered as they are probed. Nothing counts as vanished until the whole scan has succeeded.
type scan struct {
	*Source
	job   *scanJob
	scope scope
	// walked is the scope, widened to whole packages.
	walked  scope
	library fs.FS
	// listed is when the library was listed.
	listed time.Time
	// known has the cluster's titles by their paths. Those that the walk finds unchanged are taken out.
	known map[string]protocol.Adopted
	// taken has their ids, composed.
	taken map[string]bool
	// seen has the paths that the walk has found titles at, and unread those that it could not look into.
	seen   map[string]bool
	unread pathSet

	mu      sync.Mutex
	skipped []api.SkippedPath
	// unfinished are the titles to scan again soon, such as those that are still being written.
	unfinished []string
}

func (s *scan) run(ctx context.Context) error {
	if err := s.checkStore(ctx); err != nil && !errors.Is(err, ErrThrottled) {
		return err
	}
	if err := s.loadKnown(ctx); err != nil {
		return fmt.Errorf("the cluster does not list the adopted titles: %w", err)
	}
	written := s.index.written()
	var pending []candidate
	s.seen, s.unread = map[string]bool{}, pathSet{}
	err := s.walk(ctx, func(found library.Found) {
		switch {
		case !s.scope.touchesTitle(found):
		case found.Err != nil:
			if s.seen[found.Path] = true; errors.Is(found.Err, filetree.ErrUnreadable) {
				s.unread.add(found.Path)
			}
			s.skip(found.Path, found.Err)
		default:
			if c, needed := s.consider(found); needed {
				pending = append(pending, c)
			}
		}
	})
	if err == nil {
		err = s.adoptAll(ctx, pending)
	}
	if err == nil {
		err = s.conclude(ctx, written)
	}
	slices.SortFunc(s.skipped, func(a, b api.SkippedPath) int { return cmp.Compare(a.Path, b.Path) })
	s.progress(func(p *api.Scan) { p.Skipped = s.skipped })
	return err
}

func (s *scan) loadKnown(ctx context.Context) error {
	titles, err := s.ControlPlane.Adopted(ctx)
	s.known, s.taken = make(map[string]protocol.Adopted, len(titles)), make(map[string]bool, len(titles))
	for _, t := range titles {
		s.known[t.Path], s.taken[spelling.Composed(t.Title)] = t, true
	}
	return err
}

func (s *scan) progress(f func(*api.Scan)) { s.scans.update(s.job, f) }

func (s *scan) skip(name string, why error) {
	s.progress(func(p *api.Scan) { p.SkippedCount++ })
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.skipped) < maxSkipped {
		s.skipped = append(s.skipped, api.SkippedPath{Path: name, Reason: why.Error()})
	}
}

func (s *scan) lookAgain(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unfinished = append(s.unfinished, name)
}

// consider reports whether a title has to be probed, and otherwise accounts for it.
func (s *scan) consider(found library.Found) (c candidate, needed bool) {
	c = candidate{Found: found, path: s.adoptedAs(found.Path), named: s.scope.names(found.Path)}
	record := s.index.path(c.path)
	known, isKnown := s.known[c.path]
	_, held := s.index.replica(known.Generation)
	c.id, c.isKnown, s.seen[c.path] = cmp.Or(known.Title, record.Title), isKnown, true
	unchanged, same := record.Stamp == found.Stamp, false
	switch {
	case known.Replaced:
		s.skip(found.Path, fmt.Errorf("an upload has replaced its title %q", known.Title))
	case unchanged && record.Refusal != "" && !c.named:
		s.skip(found.Path, errors.New(record.Refusal))
	case unchanged && record.Refusal == "" && isKnown && known.Version == record.Version && (held || known.Copied):
		same = true
		delete(s.known, c.path)
	case unchanged && record.Dismissed && !isKnown && !c.named:
		s.skip(found.Path, errRemoved)
	default:
		needed = true
	}
	s.progress(func(p *api.Scan) {
		if p.Found++; !needed {
			p.Done++
		}
		if same {
			p.Unchanged++
		}
	})
	return c, needed
}

// adoptedAs returns the path under which a title is known. A package is found as its
// folder or as its playlist, depending on what lies beside it, and stays one title.
func (s *scan) adoptedAs(found string) string {
	if s.index.path(found).Title != "" {
		return found
	}
	if dir := path.Dir(found); manifest.IsPlaylist(found) && s.index.path(dir).Entry == found {
		return dir
	}
	if info, err := fs.Stat(s.library, found); err == nil && info.IsDir() {
		entries, _ := fs.ReadDir(s.library, found) // the walk has just read it
		for _, e := range entries {
			if name := path.Join(found, e.Name()); manifest.IsPlaylist(name) && s.index.path(name).Title != "" {
				return name
			}
		}
	}
	return found
}

// conclude gives up the replicas whose files have vanished or changed, and lists the titles that have no file left.
func (s *scan) conclude(ctx context.Context, written []replica) error {
	var lost []replica
	var vanished []api.VanishedFile
	for _, name := range slices.Sorted(maps.Keys(s.known)) {
		known := s.known[name]
		if known.Replaced || !s.scope.covers(name) && !s.seen[name] || s.unread.covers(name) {
			continue
		}
		r, held := s.index.replica(known.Generation)
		if held && s.isGone(ctx, r) {
			lost, held = append(lost, r), false
		}
		if !held && !s.seen[name] {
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
	s.progress(func(p *api.Scan) { p.Vanished = vanished })
	// A prune may follow at once, and removes only what the cluster knows to be lost.
	return cmp.Or(s.ControlPlane.Flush(ctx), s.forgetUnseen(), s.checkNamed(vanished))
}

// isGone reports whether an adopted replica's files have vanished or changed. What a bucket's listing lacks takes no request.
func (s *scan) isGone(ctx context.Context, r replica) bool {
	_, isListing := s.library.(*filetree.Listing)
	return isListing && !s.isListed(s.library, r) || errors.Is(s.verify(ctx, r), ErrChanged)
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

// forgetUnseen drops the records of paths that are gone and have no title. That a title was removed is never forgotten.
func (s *scan) forgetUnseen() error {
	var c change
	c.dropPaths = s.index.pathsWhere(func(name string, record pathRecord) bool {
		_, isKnown := s.known[name]
		return !isKnown && !s.seen[name] && !record.Dismissed && s.scope.covers(name) && !s.unread.covers(name)
	})
	for _, name := range c.dropPaths {
		c.dropReplicas = append(c.dropReplicas, s.index.path(name).Generation)
	}
	return s.index.apply(c)
}

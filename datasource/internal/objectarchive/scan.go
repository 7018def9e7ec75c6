package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// maxSkipped bounds the skipped paths, and the warnings, that a scan's result lists.
	maxSkipped = 100_000
)

var (
	errNoSuchPath = errors.New("there is no such file or folder")
	errRemoved    = errors.New("its title was removed: to adopt it again, name its path in vodplane source scan")
)

// fate is what a scan has found at a path. The zero value is nothing.
type fate int

const (
	passedOver fate = iota + 1 // something that may be a title at another time
	broken                     // no sound video
	present                    // a title, which the cluster may or may not have yet
	unchanged                  // the version that the cluster has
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
	// known has the cluster's titles by their paths, and taken their ids, composed.
	known map[string]protocol.Adopted
	taken map[string]bool
	// byEntry has the path of each package that was adopted, by the path of its playlist.
	byEntry map[string]string
	// fates has what the scan has found of each path that was adopted or is a title now, and unread what it could not look into.
	fates  map[string]fate
	unread pathSet
	// partOf has the package that holds a known title's entry, or "" for a part that no playlist names.
	partOf map[string]string

	// offered has the titles that the cluster has taken from this scan.
	offered map[string]bool

	// mu guards fates too while titles are probed.
	mu       sync.Mutex
	warnings []api.ScanWarning
	skipped  []api.SkippedPath
	// unfinished are the titles to scan again soon, such as those that are still being written.
	unfinished []string
}

func (s *scan) run(ctx context.Context) error {
	defer s.listSharing()
	if err := s.checkStore(ctx); err != nil && !errors.Is(err, ErrThrottled) {
		return err
	}
	if err := s.loadKnown(ctx); err != nil {
		return fmt.Errorf("the cluster does not list the adopted titles: %w", err)
	}
	written := s.index.written()
	pending, err := s.survey(ctx)
	if err == nil {
		err = s.adoptAll(ctx, pending)
	}
	if err == nil {
		err = s.conclude(ctx, written)
	}
	slices.SortFunc(s.skipped, func(a, b api.SkippedPath) int { return cmp.Compare(a.Path, b.Path) })
	slices.SortStableFunc(s.warnings, func(a, b api.ScanWarning) int { return cmp.Compare(a.Path, b.Path) })
	s.progress(func(p *api.Scan) { p.Skipped, p.Warnings = s.skipped, s.warnings })
	return err
}

func (s *scan) loadKnown(ctx context.Context) error {
	titles, err := s.ControlPlane.Adopted(ctx)
	s.known, s.taken = make(map[string]protocol.Adopted, len(titles)), make(map[string]bool, len(titles))
	for _, t := range titles {
		s.known[t.Path], s.taken[spelling.Composed(t.Title)] = t, true
	}
	s.fates, s.unread, s.partOf = make(map[string]fate, len(titles)), pathSet{}, map[string]string{}
	s.offered = map[string]bool{}
	s.indexEntries()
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

func (s *scan) warn(name string, warnings []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, warning := range warnings[:min(len(warnings), maxSkipped-len(s.warnings))] {
		s.warnings = append(s.warnings, api.ScanWarning{Path: name, Warning: warning})
	}
}

func (s *scan) setFate(name string, f fate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fates[name] = f
}

func (s *scan) lookAgain(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unfinished = append(s.unfinished, name)
}

// survey walks the store, finds which title each thing in it is, and returns those that have to be probed.
func (s *scan) survey(ctx context.Context) (pending []candidate, err error) {
	take := func(found library.Found, from string) {
		if c, needed := s.consider(found, from); needed {
			pending = append(pending, c)
		}
	}
	var open []library.Found
	err = s.walk(ctx, func(found library.Found) {
		if found.Err != nil {
			s.noteSkipped(found)
			return
		}
		if s.noteParts(found); s.isWhereItWas(found) {
			take(found, found.Path)
		} else {
			open = append(open, found)
		}
	})
	if err != nil {
		return nil, err
	}
	for i, from := range s.trace(ctx, open) {
		take(open[i], from)
	}
	// A title that has been absorbed plays on, so it is still followed.
	for name := range s.partOf {
		if s.isAbsorbed(name) && !s.isIntact(s.known[name].Generation) {
			if part := library.Part(ctx, s.library, s.entryOf(name)); part.Err == nil {
				c, needed := s.consider(part, name)
				if delete(s.fates, name); needed {
					c.path, c.isPart = name, true
					pending = append(pending, c)
				}
			}
		}
	}
	return pending, nil
}

func (s *scan) noteSkipped(found library.Found) {
	name := cmp.Or(s.byEntry[found.Path], found.Path)
	_, isKnown := s.known[name]
	_, isLeftOut := errors.AsType[leftOut](found.Err)
	switch {
	case errors.Is(found.Err, filetree.ErrUnreadable):
		s.unread.add(found.Path)
	case errors.Is(found.Err, library.ErrPart) && isKnown:
		s.partOf[name] = ""
	case !isKnown || s.fates[name] != 0:
	case isLeftOut || errors.Is(found.Err, library.ErrUnfinished) || errors.Is(found.Err, library.ErrLinkNotFollowed):
		s.fates[name] = passedOver
	default:
		s.fates[name] = broken
	}
	if s.scope.touches(found.Path) {
		s.skip(found.Path, found.Err)
	}
}

// consider reports whether a title has to be probed, and otherwise accounts for it. It was adopted from the path from, unless that is empty.
func (s *scan) consider(found library.Found, from string) (c candidate, needed bool) {
	c = candidate{Found: found, from: from, path: s.pathFor(found, from), named: s.scope.names(found.Path)}
	record := s.index.path(c.recordPath())
	known, isKnown := s.known[from]
	held := s.index.holds(known.Generation)
	c.id, c.isKnown, s.fates[c.recordPath()] = cmp.Or(known.Title, record.Title), isKnown, present
	if !s.scope.touchesTitle(found) && (from == "" || !s.scope.covers(from)) {
		s.fates[c.recordPath()] = unchanged // as far as this scan is concerned
		return c, false
	}
	sameStamp, same := record.Stamp == found.Stamp, false
	// An earlier release may have refused a package, or put it together, by other rules.
	isLegacy := !s.index.regrouped && found.Playlists != nil
	switch {
	case c.path == "":
		s.skip(found.Path, errors.New("another title still has its path, so a later scan takes it"))
	case known.Replaced:
		s.skip(found.Path, fmt.Errorf("an upload has replaced its title %q", known.Title))
	case sameStamp && record.Refusal != "" && !c.named && !isLegacy:
		s.refuse(c, record.Refusal)
	case sameStamp && record.Refusal == "" && isKnown && known.Version == record.Version && (held || known.Copied) && c.path == from && !record.Regrouped,
		sameStamp && record.Refusal == "" && held && record.Regrouped && s.mayKeepGrouping(c):
		same, s.fates[from] = true, unchanged
		s.warn(found.Path, record.Warnings)
	case sameStamp && record.Dismissed && !isKnown && !c.named:
		s.skip(found.Path, errRemoved)
	default:
		needed, c.keepsFiles = true, isLegacy && held && s.mayKeepGrouping(c) && s.isIntact(known.Generation)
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

// refuse accounts for a title that is no sound video.
func (s *scan) refuse(c candidate, why string) {
	if s.skip(c.Path, errors.New(why)); !c.isPart {
		s.setFate(c.recordPath(), broken)
	}
}

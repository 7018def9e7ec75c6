package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/datasource/internal/namemap"
	"example.com/vodplane/internal/wire/protocol"
)

// maxSkipped bounds the skipped paths, and the warnings, that a scan's result lists.
const maxSkipped = 100_000

var (
	errNoSuchPath = errors.New("there is no such file or folder")
	errRemoved    = errors.New("its title was removed: to adopt it again, name its path in vodplane source scan")
)

// fate is what a scan has found at a path. The zero value is nothing.
type fate uint8

const (
	passedOver fate = iota + 1 // something that may be a title at another time
	broken                     // no sound video
	present                    // a title, which the cluster may or may not have yet
	unchanged                  // the version that the cluster has
)

// scan compares the store with the titles that came from it. New and changed titles are
// offered as they are probed, and some while the store is listed: see earlyScan. Nothing
// counts as vanished until the whole scan has succeeded.
type scan struct {
	*Source
	// progress changes the scan's result.
	progress func(func(*api.Scan))
	scope    scope
	// walked is the scope, widened to whole packages.
	walked  scope
	library fs.FS
	// listed is when the library was listed.
	listed time.Time
	known  *knownTitles
	// byEntry has the path of each package that was adopted, by the path of its playlist.
	byEntry map[string]string
	// fates has what the scan has found of each path that was adopted or is a title now, and unread what it could not look into.
	fates  namemap.Map[fate]
	unread pathSet
	// partOf has the package that holds a known title's entry, or "" for a part that no playlist names.
	partOf map[string]string

	// offered has the titles that the cluster has taken from this scan.
	offered *namemap.Map[bool]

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
	s.unread, s.partOf, s.offered = pathSet{}, map[string]string{}, new(namemap.Map[bool])
	if err := s.loadKnown(ctx); err != nil {
		return err
	}
	written := s.index.written()
	pending, err := s.survey(ctx)
	if err == nil {
		s.chooseIDs(pending)
		err = s.adoptAll(ctx, nil, pending)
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
	s.known = new(knownTitles)
	if err := s.ControlPlane.Adopted(ctx, func(titles iter.Seq[protocol.Adopted]) { *s.known = collectKnown(titles) }); err != nil {
		return fmt.Errorf("the cluster does not list the adopted titles: %w", err)
	}
	s.indexEntries()
	return nil
}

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
	s.fates.Set(name, f)
}

func (s *scan) lookAgain(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unfinished = append(s.unfinished, name)
}

// survey walks the store, finds which title each thing in it is, and returns those that have to be probed.
func (s *scan) survey(ctx context.Context) (pending []*pendingTitle, err error) {
	var open []*pendingTitle
	err = s.walk(ctx, func(found library.Found) {
		if found.Err != nil {
			s.noteSkipped(found)
		} else if s.noteParts(found); !s.isWhereItWas(found) {
			open = append(open, &pendingTitle{Kept: library.Keep(found)})
		} else if p, needed := s.consider(found, found.Path); needed {
			pending = append(pending, &pendingTitle{library.Keep(found), p})
		}
	})
	if err != nil {
		return nil, err
	}
	s.trace(ctx, open)
	for _, t := range open {
		var needed bool
		if t.plan, needed = s.consider(t.Found(), t.from); needed {
			pending = append(pending, t)
		}
	}
	// A title that has been absorbed plays on, so it is still followed.
	for name := range s.partOf {
		if s.isAbsorbed(name) && !s.isIntact(s.known.at(name).Generation) {
			if part := library.Part(ctx, s.library, s.entryOf(name)); part.Err == nil {
				p, needed := s.consider(part, name)
				if s.fates.Set(name, 0); needed {
					p.path, p.isPart = name, true
					pending = append(pending, &pendingTitle{library.Keep(part), p})
				}
			}
		}
	}
	return pending, nil
}

func (s *scan) noteSkipped(found library.Found) {
	name := cmp.Or(s.byEntry[found.Path], found.Path)
	isKnown := s.known.has(name)
	_, isLeftOut := errors.AsType[leftOut](found.Err)
	switch {
	case errors.Is(found.Err, filetree.ErrUnreadable):
		s.unread.add(found.Path)
	case errors.Is(found.Err, library.ErrPart) && isKnown:
		s.partOf[name] = ""
	case !isKnown || s.fates.Get(name) != 0:
	case isLeftOut || errors.Is(found.Err, library.ErrUnfinished) || errors.Is(found.Err, library.ErrLinkNotFollowed):
		s.fates.Set(name, passedOver)
	default:
		s.fates.Set(name, broken)
	}
	if s.scope.touches(found.Path) {
		s.skip(found.Path, found.Err)
	}
}

// consider reports whether a title has to be probed, and otherwise accounts for it. It was adopted from the path from, unless that is empty.
func (s *scan) consider(found library.Found, from string) (_ plan, needed bool) {
	c := candidate{found, plan{from: from, path: s.pathFor(found, from), named: s.scope.names(found.Path)}}
	record := s.index.path(c.recordPath())
	known := s.known.at(from)
	isKnown := known.Title != ""
	held := s.index.holds(known.Generation)
	c.id, c.isKnown = cmp.Or(known.Title, record.Title), isKnown
	s.fates.Set(c.recordPath(), present)
	if !s.scope.touchesTitle(found) && (from == "" || !s.scope.covers(from)) {
		s.fates.Set(c.recordPath(), unchanged) // as far as this scan is concerned
		return c.plan, false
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
		same = true
		s.fates.Set(from, unchanged)
		s.warn(found.Path, record.Warnings)
	case sameStamp && record.Dismissed && !isKnown && !c.named:
		s.skip(found.Path, errRemoved)
	default:
		needed, c.keepsFiles = true, isLegacy && held && s.mayKeepGrouping(c) && s.isIntact(known.Generation)
	}
	if same && s.offered.Get(known.Title) { // it was adopted early, and counted then
		return c.plan, false
	}
	s.progress(func(p *api.Scan) {
		if p.Found++; !needed {
			p.Done++
		}
		if same {
			p.Unchanged++
		}
	})
	return c.plan, needed
}

// refuse accounts for a title that is no sound video.
func (s *scan) refuse(c candidate, why string) {
	if s.skip(c.Path, errors.New(why)); !c.isPart {
		s.setFate(c.recordPath(), broken)
	}
}

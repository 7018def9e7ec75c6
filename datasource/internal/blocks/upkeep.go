package blocks

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Drop gives up some versions. A title's blocks go with the last of its versions.
func (s *Store) Drop(versions ...protocol.PartialVersion) {
	for _, name := range versions {
		var doomed []string
		s.mu.Lock()
		if t := s.titles[partial.KeyOf(name.Title)]; t != nil && t.version(name) != nil {
			if doomed = s.dropVersion(t, t.version(name)); len(t.versions) == 0 {
				doomed = s.forget(t)
			}
		}
		s.mu.Unlock()
		s.erase(doomed)
	}
}

// Doubt makes every version one that Unvouched returns.
func (s *Store) Doubt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.titles {
		for _, v := range t.versions {
			v.vouched = false
		}
	}
}

// Unvouched returns the versions that were found, first kept or doubted since the last call.
func (s *Store) Unvouched() (versions []protocol.PartialVersion) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.titles {
		for _, v := range t.versions {
			if !v.vouched && v.list != "" {
				v.vouched, versions = true, append(versions, v.name())
			}
		}
	}
	return versions
}

// SetDraining says whether the disk is being drained. One that is drops all, and keeps nothing.
func (s *Store) SetDraining(draining bool) {
	s.mu.Lock()
	s.draining = draining
	s.mu.Unlock()
	s.Fit()
}

// Scrub checks the blocks of each title that was first kept, or last scrubbed, at least an interval ago.
// It calls pace before it reads each block, and stops if that fails.
func (s *Store) Scrub(ctx context.Context, interval time.Duration, pace func(units.Bytes) error) {
	// The time of a title's first list stands for its last scrub.
	lists := map[*title]string{}
	s.mu.Lock()
	for _, t := range s.titles {
		if i := slices.IndexFunc(t.versions, func(v *version) bool { return v.list != "" }); i >= 0 {
			lists[t] = t.versions[i].list
		}
	}
	s.mu.Unlock()
	for t, name := range lists {
		path := filepath.Join(t.dir, name)
		if list, err := os.Stat(path); ctx.Err() == nil && err == nil && time.Since(list.ModTime()) >= interval && s.scrub(t, pace) {
			_ = os.Chtimes(path, time.Time{}, time.Now()) // or it is only scrubbed sooner
		}
	}
}

func (s *Store) scrub(t *title, pace func(units.Bytes) error) (finished bool) {
	s.mu.Lock()
	pieces := slices.Clone(t.pieces)
	s.mu.Unlock()
	var stopped error
	for _, p := range pieces {
		if err := p.eachRecord(func(id blockID, at place) {
			if stopped == nil {
				if stopped = pace(units.Bytes(at.length)); stopped == nil {
					s.check(id, at)
				}
			}
		}); err != nil {
			s.dropPiece(p)
		}
	}
	return stopped == nil
}

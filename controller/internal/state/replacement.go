package state

import (
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
)

// Replacement returns the upload that is to be a title's next version, at any stage, or nil.
func (s *State) Replacement(title string) *Title { return s.Entry(replacement.UploadKey(title)) }

// Uploaded returns the entry that an ingest fills, at any stage, or nil. Another ingest may have taken it over.
func (s *State) Uploaded(title, ingest string, replaces bool) *Title {
	return s.Entry(s.ingestKey(title, ingest, replaces))
}

// ingestKey returns the title's own key, unless the ingest replaces a version that it has not itself brought.
func (s *State) ingestKey(title, ingest string, replaces bool) string {
	if current := s.Title(title); replaces && current != nil && current.Ingest != ingest {
		return replacement.UploadKey(title)
	}
	return title
}

// promote makes an upload whose first copy is whole the current version of its title.
func (s *State) promote(upload Title, now time.Time) {
	current := s.Title(upload.Name()) // removing it would have removed the upload too
	upload.AdoptedFrom = current.AdoptedFrom
	s.keepRemains(current.Key, nil)
	s.replace(current, upload, "", now)
	s.putTitle(Title{Title: cluster.Title{Key: upload.Key, Stage: cluster.Removed}}) // last, so that an observer sees where its replica went
}

// replace stores the next version of a title, which inherits its settings and its place on the disks.
// remains is the old one's cluster.Title.Remains.
func (s *State) replace(current *Title, next Title, remains string, now time.Time) {
	s.Generation = s.nextGeneration(now)
	old := Title{Media: current.Media, Digest: current.Digest, Version: current.Version}
	old.Title = replacement.Supersede(current.Title, s.Generation, s.fleet, now)
	old.Remains = remains

	next.Key, next.MinCopies, next.Added, next.Pin, next.Premiere = current.Key, current.MinCopies, current.Added, current.Pin, current.Premiere
	next.Revenue, next.Memory, next.CPU = current.Revenue, current.Memory, current.CPU
	for _, w := range current.Target {
		if w.Kind != cluster.Minimum && s.sources[w.Source].CanHold(&next.Title) {
			next.Target = cluster.With(next.Target, w)
		}
	}
	s.putTitle(old) // first, so that its viewers are never without it
	s.putNew(next)
}

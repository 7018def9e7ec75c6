package blocks

import (
	"cmp"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// maxNearlyWhole bounds the nearly whole partial copies in one report. The latest to be read come first.
const maxNearlyWhole = 32

// keptOf returns how many bytes of a version the title's pieces hold. It is too much while they have blocks of other versions.
func (t *title) keptOf(v *version) (kept units.Bytes) {
	for _, p := range t.pieces {
		kept += p.length
	}
	return min(kept, v.Size)
}

// KeptOf returns how many bytes of a version the disk has.
func (s *Store) KeptOf(name protocol.PartialVersion) (kept units.Bytes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.titles[partial.KeyOf(name.Title)]
	if t == nil || t.version(name) == nil {
		return 0
	}
	v := t.version(name)
	if v.files == nil || t.index == nil {
		return t.keptOf(v)
	}
	for _, f := range v.files.files {
		for _, at := range t.index[fileKey(f.Key[:])] {
			if at.held() {
				kept += units.Bytes(at.length)
			}
		}
	}
	return kept
}

// Report describes the partial copies for a heartbeat.
func (s *Store) Report() protocol.Partial {
	s.mu.Lock()
	defer s.mu.Unlock()
	report := protocol.Partial{Kept: s.policy.Used() + s.listed, TurnedAway: s.policy.TurnedAway(time.Now()), Filter: protocol.NewTitleFilter(len(s.titles))}
	for _, t := range s.titles {
		if len(t.pieces) > 0 {
			report.Titles++
			report.Filter.Add(t.key)
		}
	}
	type candidate struct {
		protocol.PartialCopy
		used time.Time
	}
	var candidates []candidate
	for t := range s.opened {
		for _, v := range t.versions {
			if kept := t.keptOf(v); v.list != "" && float64(kept) >= partial.NearlyWhole*float64(v.Size) {
				candidates = append(candidates, candidate{protocol.PartialCopy{PartialVersion: v.name(), Kept: kept}, t.used})
			}
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(b.used.Compare(a.used), cmp.Compare(a.Title, b.Title)) })
	for _, c := range candidates[:min(len(candidates), maxNearlyWhole)] {
		report.NearlyWhole = append(report.NearlyWhole, c.PartialCopy)
	}
	return report
}

package instance

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// CheckFit returns an error that names the shortfall if a simple count proves
// that no assignment is feasible.
func (in *Instance) CheckFit() error {
	// Both lists are largest first, so the nth entry is the tightest fit for an nth copy.
	sources, largest, zoneTotals := make([]float64, len(in.Sources)), map[string]float64{}, map[string]float64{}
	storage := 0.0
	for j, s := range in.Sources {
		zone := s.Domain.Zone
		sources[j], largest[zone] = s.Limit(), max(largest[zone], s.Limit())
		zoneTotals[zone] += s.Limit()
		storage += s.Limit()
	}
	descending := func(a, b float64) int { return cmp.Compare(b, a) }
	slices.SortFunc(sources, descending)
	zones := slices.SortedFunc(maps.Values(largest), descending)

	var needed, inEveryZone float64
	pins := make(Assignment, len(in.Titles))
	for m, t := range in.Titles {
		switch {
		case t.Minimum.Copies > len(sources):
			return fmt.Errorf("title %q needs %d copies, but there are only %d sources", t.ID, t.Minimum.Copies, len(sources))
		case t.Size > sources[0]:
			return fmt.Errorf("title %q, of size %.6g, is %.6g larger than the largest source", t.ID, t.Size, t.Size-sources[0])
		case t.Size > sources[t.Minimum.Copies-1]:
			return fmt.Errorf("title %q, of size %.6g, needs %d copies, but the largest source left for the last is %.6g short", t.ID, t.Size, t.Minimum.Copies, t.Size-sources[t.Minimum.Copies-1])
		case t.Size > zones[t.Minimum.Zones-1]:
			return fmt.Errorf("title %q, of size %.6g, needs %d zones, but the largest source in the last is %.6g short", t.ID, t.Size, t.Minimum.Zones, t.Size-zones[t.Minimum.Zones-1])
		case t.Minimum.Zones == len(zones):
			inEveryZone += t.Size
		}
		needed += float64(in.Fewest(m)) * t.Size
		pins[m] = t.Pins
	}
	if needed > storage {
		return fmt.Errorf("the catalogue does not fit: its minimum copies take %.6g and the sources hold %.6g, which is %.6g short", needed, in.Storage, needed-in.Storage)
	}
	for j, pinned := range in.Used(pins) {
		s := in.Sources[j]
		if pinned > s.Limit() {
			return fmt.Errorf("source %q holds %.6g, which is %.6g short of the titles pinned to it", s.ID, s.Storage, pinned-s.Storage)
		}
		if total := zoneTotals[s.Domain.Zone]; inEveryZone > total {
			return fmt.Errorf("the zone of source %q holds %.6g, which is %.6g short of the titles that need a copy in every zone", s.ID, total, inEveryZone-total)
		}
	}
	return nil
}

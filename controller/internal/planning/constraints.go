package planning

import (
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// meetConstraints fits the copies that markFixed has marked to the disks, and adds those that pins lack.
func (r *round) meetConstraints() {
	room := r.roomBesideFixed()
	for i := range r.titles {
		t, before := &r.titles[i], len(r.titles[i].wants)
		// A fixed copy that has not begun is given up if its room has gone since it was wanted.
		t.wants = slices.DeleteFunc(t.wants, func(w want) bool {
			lost := w.fixed() && !w.active && w.serves() && room[w.index] < 0 && t.Move(w.ID).Op != cluster.Copy
			if lost {
				room[w.index] += t.Size
			}
			return lost
		})
		if t.Pin != nil {
			r.addPins(t, room)
		}
		if t.Pin != nil || len(t.wants) < before {
			r.markFixed(t) // the pins may meet the minimum now
		}
	}
}

// roomBesideFixed returns the storage that fixed copies leave on each disk.
func (r *round) roomBesideFixed() []units.Bytes {
	room := make([]units.Bytes, len(r.disks))
	for j, s := range r.disks {
		room[j] = s.Storage
	}
	for i := range r.titles {
		for _, w := range r.titles[i].wants {
			if w.fixed() && w.serves() {
				room[w.index] -= r.titles[i].Size
			}
		}
	}
	return room
}

// markFixed marks the wants that a title's pin and minimum need, and no others.
// It only names copies that exist or are wanted already: a missing one is the
// replicator's to place.
func (r *round) markFixed(t *title) {
	var tally cluster.Tally
	for _, replica := range t.Replicas {
		if s := r.sources[replica.Source]; s.IsArchive() && s.Open() && replica.Class == cluster.Active {
			tally.Add(&s.Source.Source, s.CopiesIn(replica))
		}
	}
	short := t.MinCopies - tally.Copies
	if t.minimum, t.archived = (cluster.Redundancy{}), nil; short > 0 && tally.Copies > 0 {
		t.archived = new(tally)
	}
	r.keepReplicas(t, short)
	pins := pinned(t)
	kept := make([]*source, 0, 4)
	for len(kept) < max(short, len(pins)) {
		var best *want
		bestScore := -1
		for i := range t.wants {
			w := &t.wants[i]
			apart := tally.Separation(w.Domain())
			score := score(slices.Contains(pins, w.source), apart == cluster.OtherZone, apart == cluster.OtherHost, w.active, w.kind == cluster.Minimum)
			if w.Open() && !slices.Contains(kept, w.source) && score > bestScore {
				best, bestScore = w, score
			}
		}
		if best == nil {
			break
		}
		kept = append(kept, best.source)
		tally.Add(&best.Source.Source, 1)
	}
	if short > 0 {
		t.minimum = tally.Attains(&t.Title.Title, r.state.Fleet())
	}
	for i := range t.wants {
		switch w := &t.wants[i]; {
		case !w.Open():
		case slices.Contains(pins, w.source):
			w.kind = cluster.Pinned
		case slices.Contains(kept, w.source):
			w.kind = cluster.Minimum
		case w.fixed():
			w.kind = cluster.Extra
		}
	}
}

// score ranks by the first criterion, then by the next.
func score(criteria ...bool) (score int) {
	for _, met := range criteria {
		if score *= 2; met {
			score++
		}
	}
	return score
}

// keepReplicas takes into the target the replicas that the minimum cannot do without.
func (r *round) keepReplicas(t *title, short int) {
	for _, w := range t.wants {
		if w.Open() {
			short--
		}
	}
	for _, replica := range t.Replicas {
		if short <= 0 {
			return
		}
		if s := r.sources[replica.Source]; !s.IsArchive() && s.Open() && replica.Class == cluster.Active && t.wantOn(s) == nil {
			t.add(s, cluster.Minimum)
			short--
		}
	}
}

// pinned returns the sources among a title's wants that meet its pin. While
// none of those that it names does, any one disk stands in.
func pinned(t *title) (pins []*source) {
	if t.Pin == nil {
		return nil
	}
	var standIn *source
	bestScore := -1
	for _, w := range t.wants {
		if slices.Contains(t.Pin.Sources, w.ID) && w.serves() {
			pins = append(pins, w.source)
		}
		if score := score(w.kind == cluster.Pinned, w.active); w.serves() && score > bestScore {
			standIn, bestScore = w.source, score
		}
	}
	if pins == nil && standIn != nil {
		pins = append(pins, standIn)
	}
	return pins
}

// addPins adds the wants that a title's pin lacks, wherever fixed ones leave room for them.
func (r *round) addPins(t *title, room []units.Bytes) {
	add := func(s *source) {
		if s != nil && s.serves() && s.Open() && s.CanHold(&t.Title.Title) && t.wantOn(s) == nil && room[s.index] >= t.Size {
			room[s.index] -= t.Size
			t.add(s, cluster.Pinned)
		}
	}
	for _, id := range t.Pin.Sources {
		add(r.sources[id])
	}
	if len(pinned(t)) == 0 {
		add(r.anyDisk(t, room))
	}
}

// anyDisk returns a disk with room for a title: one that has the bytes, or else the emptiest.
func (r *round) anyDisk(t *title, room []units.Bytes) (best *source) {
	free := func(s *source) units.Bytes {
		usage := r.state.Usage(s.ID)
		return min(s.Storage-usage.Total()+usage.Spare, room[s.index])
	}
	for _, s := range r.disks {
		switch {
		case !s.Open() || !s.CanHold(&t.Title.Title) || room[s.index] < t.Size:
		case t.Replica(s.ID).Class != cluster.Absent:
			return s
		case best == nil || free(s) > free(best):
			best = s
		}
	}
	return best
}

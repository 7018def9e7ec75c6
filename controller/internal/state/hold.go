package state

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// RoomAwaited reports whether an ingest or a viewer's recall has found no room yet.
func (s *State) RoomAwaited(now time.Time) bool {
	for t := range s.Unsettled() {
		waits := t.Stage == cluster.Ingesting || t.ViewerWaits(s.fleet, now)
		if waits && !slices.ContainsFunc(t.Moves, func(m cluster.Move) bool { return m.Op == cluster.Copy }) {
			return true
		}
	}
	return false
}

// Await records that a viewer wants a title that no disk serves, and will come
// back for it at Until.
type Await struct {
	Title string    `json:"title"`
	Until time.Time `json:"until"`
}

func (*Await) kind() string { return "await" }

func (c *Await) apply(s *State, _ time.Time) error {
	t := s.Title(c.Title)
	if t == nil {
		return UnknownTitle(c.Title)
	}
	s.update(t, t.Await(c.Until, s.fleet))
	return nil
}

// Release cuts a title's hold short, because its viewer has come back or given up.
type Release struct {
	Title string    `json:"title"`
	Until time.Time `json:"until"`
}

func (*Release) kind() string { return "release" }

func (c *Release) apply(s *State, now time.Time) error {
	if t := s.Title(c.Title); t != nil {
		s.update(t, t.Release(c.Until, now))
	}
	return nil
}

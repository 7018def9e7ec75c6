package state

import (
	"slices"
	"time"

	"example.com/vodplane/internal/wire/problem"
)

// Premiere is demand that an operator expects: Requests in the time Over from At.
type Premiere struct {
	At       time.Time     `json:"at"`
	Over     time.Duration `json:"over"`
	Requests int           `json:"requests"`
}

// SetPremiere announces a title's premiere, or with none withdraws it.
type SetPremiere struct {
	Title    string    `json:"title"`
	Premiere *Premiere `json:"premiere,omitempty"`
}

func (*SetPremiere) kind() string { return "expect" }

func (c *SetPremiere) apply(s *State, now time.Time) error {
	t := s.Title(c.Title)
	switch p := c.Premiere; {
	case t == nil:
		return UnknownTitle(c.Title)
	case p == nil:
	case p.Requests <= 0 || p.Over <= 0:
		return problem.New(problem.Invalid, "a premiere needs a number of requests and a time that they come over, both above zero")
	case !p.At.Add(p.Over).After(now):
		return problem.New(problem.Invalid, "that premiere ended at %s, which has passed", p.At.Add(p.Over).UTC().Format(time.RFC3339))
	}
	title := *t
	title.Premiere = c.Premiere
	s.putTitle(title)
	return nil
}

// Pin keeps a title on the given disk sources, or with none on any one disk.
type Pin struct {
	Sources []string `json:"sources,omitempty"`
}

// SetPin pins a title, or with no pin unpins it.
type SetPin struct {
	Title string `json:"title"`
	Pin   *Pin   `json:"pin,omitempty"`
}

func (*SetPin) kind() string { return "set-pin" }

func (c *SetPin) apply(s *State, _ time.Time) error {
	t := s.Title(c.Title)
	if t == nil {
		return UnknownTitle(c.Title)
	}
	title := *t
	if title.Pin = nil; c.Pin != nil {
		title.Pin = &Pin{slices.Compact(slices.Sorted(slices.Values(c.Pin.Sources)))}
		for _, id := range title.Pin.Sources {
			switch source := s.sources[id]; {
			case source == nil:
				return UnknownSource(id)
			case source.IsArchive():
				return problem.New(problem.Invalid, "source %s is a %s source: a title is pinned to disks", id, source.Kind())
			case !source.CanHold(&t.Title):
				return problem.New(problem.Conflict, "the agent of source %s is too old to hold an adopted title: upgrade it", id)
			case source.Storage < t.Size:
				return problem.New(problem.NoRoom, "title %q takes %s, but source %s stores only %s", t.Name(), t.Size, id, source.Storage)
			}
		}
	}
	s.putTitle(title)
	return nil
}

package state

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/replicator"
)

// SetTargets replaces the targets of some titles. The planner works from an
// older state, so titles and sources that have gone since are passed over.
type SetTargets struct {
	Targets map[string][]cluster.Want `json:"targets"`
	// Were has the targets that the planner saw. A title listed here is passed
	// over if its target has changed since, as a recall or a repair changes it.
	Were map[string][]cluster.Want `json:"were,omitempty"`
	// Whole is for targets that depend on each other, such as the halves of a swap.
	// If any cannot be set as it is, none is.
	Whole bool `json:"whole,omitempty" level:"3"`
}

// ErrTargetsOvertaken refuses a SetTargets that is Whole.
var ErrTargetsOvertaken = problem.New(problem.Conflict, "a title or a source has changed since the targets were planned")

func (*SetTargets) kind() string { return "set-targets" }

// title returns the title whose target is to be set, or nil if it is to be passed over.
func (c *SetTargets) title(s *State, id string) *Title {
	t := s.Title(id)
	if were, listed := c.Were[id]; t == nil || listed && !slices.Equal(were, t.Target) {
		return nil
	}
	return t
}

func (s *State) canWant(t *Title, w cluster.Want) bool {
	source := s.sources[w.Source]
	return source != nil && !source.IsArchive() && source.CanHold(&t.Title)
}

// ownWant returns a want that keeps no string of its own in memory.
func (s *State) ownWant(w cluster.Want) cluster.Want {
	kinds := [...]cluster.WantKind{cluster.Minimum, cluster.Pinned, cluster.Needed, cluster.Extra}
	if i := slices.Index(kinds[:], w.Kind); i >= 0 {
		w.Kind = kinds[i]
	}
	w.Source = s.ownID(w.Source)
	return w
}

func (c *SetTargets) apply(s *State, _ time.Time) error {
	for id, wants := range c.Targets {
		if t := c.title(s, id); c.Whole && (t == nil || slices.ContainsFunc(wants, func(w cluster.Want) bool { return !s.canWant(t, w) })) {
			return ErrTargetsOvertaken
		}
	}
	for id, wants := range c.Targets {
		t := c.title(s, id)
		if t == nil {
			continue
		}
		next := t.Title
		next.Target = nil
		for _, w := range wants {
			if s.canWant(t, w) && next.Want(w.Source) == "" {
				next.Target = append(next.Target, s.ownWant(w))
			}
		}
		s.update(t, next)
	}
	return nil
}

// KeepInTarget returns the change that puts back in the target the copies that a plan's
// steps, which have been committed, retired as loans.
func (s *State) KeepInTarget(loans []cluster.Loan) *SetTargets {
	c := &SetTargets{Targets: map[string][]cluster.Want{}, Were: map[string][]cluster.Want{}}
	for _, loan := range loans {
		if t := s.Title(loan.Title); t != nil {
			if _, listed := c.Were[t.Name()]; !listed {
				c.Targets[t.Name()], c.Were[t.Name()] = t.Target, t.Target
			}
			c.Targets[t.Name()] = cluster.With(c.Targets[t.Name()], loan.Want)
		}
	}
	return c
}

// StartMoves begins the steps that are still safe. Unlike other changes it may
// succeed in part: its error lists the steps that were refused.
type StartMoves struct {
	Steps []cluster.Step `json:"steps"`
}

func (*StartMoves) kind() string { return "start-moves" }

func (c *StartMoves) apply(s *State, now time.Time) error {
	var refused []error
	for _, step := range c.Steps {
		refused = append(refused, s.start(step, now))
	}
	return errors.Join(refused...)
}

func (s *State) start(step cluster.Step, now time.Time) error {
	t := s.Entry(step.Title)
	if t == nil {
		return UnknownTitle(step.Title)
	}
	if t.Stage == cluster.Superseded {
		if err := replacement.Check(&t.Title, s.CurrentVersion(t.Name()), step.Move, s.fleet); err != nil {
			return fmt.Errorf("%s of title %q on %s: %w", step.Op, t.Key, step.Source, err)
		}
	}
	generation := s.nextGeneration(now)
	step.Source = s.ownID(step.Source)
	next, err := replicator.Start(t.Title, step, s.fleet, generation, now)
	if err != nil {
		return err
	}
	if step.Op == cluster.Copy {
		total := s.Usage(step.Source).Total() + sizeOn(&next, step.Source) - sizeOn(&t.Title, step.Source)
		if storage := s.sources[step.Source].Storage; total > storage {
			return fmt.Errorf("copy of title %q on %s: it would fill %s of %s", t.Key, step.Source, total, storage)
		}
		s.Generation = generation
	}
	s.update(t, next)
	return nil
}

// nextGeneration follows the clock, so that the generations given after an older
// backup is restored differ from those that agents still hold.
func (s *State) nextGeneration(now time.Time) uint64 {
	return max(s.Generation+1, uint64(max(0, now.UnixMicro())))
}

func sizeOn(t *cluster.Title, source string) (size units.Bytes) {
	for on, usage := range t.Usage() {
		if on == source {
			size += usage.Total()
		}
	}
	return size
}

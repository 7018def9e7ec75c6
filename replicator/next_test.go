package replicator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// caller keeps the state, as the package's comments tell it to.
type caller struct {
	sources []Source
	titles  []Title
}

func randomCaller(rng *rand.Rand, storage int64) *caller {
	c := &caller{}
	for i := range 3 + rng.IntN(4) {
		c.sources = append(c.sources, Source{ID: fmt.Sprint("s", i), Zone: fmt.Sprint(rng.IntN(3)), Storage: storage, Down: i == 0 && rng.IntN(3) == 0})
	}
	for i := range 8 {
		t := Title{ID: fmt.Sprint(i), Size: 1 + rng.Int64N(4), MinCopies: 1 + rng.IntN(2), Replicas: map[string]Class{}}
		for _, s := range c.sources {
			if c.taken(s.ID)+t.Size <= storage {
				t.Replicas[s.ID] = Class(rng.IntN(4))
			}
			if rng.IntN(3) == 0 {
				t.Target = append(t.Target, s.ID)
			}
		}
		c.titles = append(c.titles, t)
	}
	return c
}

func (c *caller) taken(source string) (bytes int64) {
	for _, t := range c.titles {
		if t.Replicas[source] != Absent || slices.Contains(t.Copying, source) {
			bytes += t.Size
		}
	}
	return bytes
}

// count returns how many replicas of those classes a title has on sources that are up.
func (c *caller) count(t *Title, classes ...Class) (n int) {
	for _, s := range c.sources {
		if !s.Down && slices.Contains(classes, t.Replicas[s.ID]) {
			n++
		}
	}
	return n
}

func (c *caller) start(m Move) *Title {
	t := &c.titles[slices.IndexFunc(c.titles, func(t Title) bool { return t.ID == m.Title })]
	t.Copying = slices.DeleteFunc(t.Copying, func(source string) bool { return source == m.Source })
	t.Replicas[m.Source] = map[Op]Class{Retire: Retiring, Reclaim: Active}[m.Op]
	if m.Op == Copy {
		t.Copying = append(t.Copying, m.Source)
	}
	return t
}

// finishSome ends about half of what is under way, and reports whether anything was.
func (c *caller) finishSome(rng *rand.Rand) (busy bool) {
	for i := range c.titles {
		t := &c.titles[i]
		for _, s := range c.sources {
			at, retiring := slices.Index(t.Copying, s.ID), t.Replicas[s.ID] == Retiring
			switch busy = busy || at >= 0 || retiring; {
			case rng.IntN(2) == 0:
			case at >= 0:
				t.Copying, t.Replicas[s.ID] = slices.Delete(t.Copying, at, at+1), Active
			case retiring:
				t.Replicas[s.ID] = Spare
			}
		}
	}
	return busy
}

func TestMovesLoseNothingOverfillNothingAndEndAtTheTarget(t *testing.T) {
	const tight, ample = 12, 100
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 0))
		storage := []int64{tight, ample}[seed%2]
		c := randomCaller(rng, storage)
		for round, busy := 0, true; busy; round++ {
			moves, err := Next(c.sources, c.titles)
			if err != nil || round > 200 {
				t.Fatalf("seed %d, round %d: moves %v, error %v", seed, round, moves, err)
			}
			for _, m := range moves {
				title := c.start(m)
				if givesUp := m.Op == Retire || m.Op == Erase; givesUp && c.count(title, Active) < title.MinCopies {
					t.Fatalf("seed %d: %v leaves %+v below its minimum", seed, m, title)
				}
				if c.taken(m.Source) > storage {
					t.Fatalf("seed %d: %v overfills its source", seed, m)
				}
			}
			busy = c.finishSome(rng) || len(moves) > 0
		}
		for _, title := range c.titles {
			if storage == tight || c.count(&title, Active, Spare) == 0 {
				continue
			}
			lacking := func(s Source) bool {
				return !s.Down && slices.Contains(title.Target, s.ID) && title.Replicas[s.ID] != Active
			}
			if c.count(&title, Active) < title.MinCopies || slices.ContainsFunc(c.sources, lacking) {
				t.Fatalf("seed %d: the moves ended at %+v", seed, title)
			}
		}
	}
}

func TestArgumentsThatContradictThemselvesAreRefusedByName(t *testing.T) {
	a := []Source{{ID: "a", Storage: 10}}
	film := func(change func(*Title)) []Title {
		t := Title{ID: "film", Size: 1, MinCopies: 1, Replicas: map[string]Class{"a": Active}}
		change(&t)
		return []Title{t}
	}
	for want, c := range map[string]caller{
		`source "a": it needs an id of its own`: {slices.Repeat(a, 2), nil},
		`title "film" is given twice`:           {a, slices.Repeat(film(func(*Title) {}), 2)},
		"must be at least 1":                    {a, film(func(t *Title) { t.MinCopies = 0 })},
		`there is no source "b"`:                {a, film(func(t *Title) { t.Target = []string{"b"} })},
		"unknown class 9":                       {a, film(func(t *Title) { t.Replicas["a"] = 9 })},
		"where it is already active":            {a, film(func(t *Title) { t.Copying = []string{"a"} })},
	} {
		if _, err := Next(c.sources, c.titles); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

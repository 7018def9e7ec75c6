package state

import (
	"iter"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
)

// slot is an entry's place in a catalogue, which it keeps through all its changes. Indexes
// hold slots and not pointers, so the garbage collector has nothing to follow in them.
type slot int32

// entry is what is stored under a key. The title is nil in a slot that is free.
type entry struct {
	title  *Title
	demand *Demand
}

// catalogue has every version of every title, by key and in order of key.
type catalogue struct {
	entries []entry // by slot
	free    []slot
	keys    *keyIndex
}

// keyIndex changes only when a key comes or goes, which is seldom. So clones
// share it, and whichever must change it then takes a copy.
type keyIndex struct {
	shared atomic.Bool
	slots  map[string]slot
	// order is cut into runs, none of them empty, so that a new key moves few others.
	order [][]slot
}

const longestRun = 1024

func newCatalogue() catalogue { return catalogue{keys: &keyIndex{slots: map[string]slot{}}} }

// clone may be called by several readers at once.
func (c *catalogue) clone() catalogue {
	c.keys.shared.Store(true)
	return catalogue{slices.Clone(c.entries), slices.Clone(c.free), c.keys}
}

func (c *catalogue) ownKeys() *keyIndex {
	if c.keys.shared.Load() {
		c.keys = &keyIndex{slots: maps.Clone(c.keys.slots), order: slices.Clone(c.keys.order)}
		for i, run := range c.keys.order {
			c.keys.order[i] = slices.Clone(run)
		}
	}
	return c.keys
}

func (c *catalogue) len() int { return len(c.keys.slots) }

func (c *catalogue) find(key string) (slot, bool) {
	at, found := c.keys.slots[key]
	return at, found
}

// get returns the entry under a key, which is zero if there is none.
func (c *catalogue) get(key string) entry {
	if at, found := c.find(key); found {
		return c.entries[at]
	}
	return entry{}
}

// add enters a title whose key is new.
func (c *catalogue) add(t *Title) slot {
	at := slot(len(c.entries))
	if n := len(c.free); n > 0 {
		at, c.free = c.free[n-1], c.free[:n-1]
	} else {
		c.entries = append(c.entries, entry{})
	}
	x := c.ownKeys()
	c.entries[at].title, x.slots[t.Key] = t, at
	if len(x.order) == 0 {
		x.order = [][]slot{{at}}
		return at
	}
	r, i := c.position(t.Key)
	run := slices.Insert(x.order[r], i, at)
	if x.order[r] = run; len(run) > longestRun {
		x.order = slices.Replace(x.order, r, r+1, slices.Clone(run[:len(run)/2]), slices.Clone(run[len(run)/2:]))
	}
	return at
}

func (c *catalogue) remove(at slot) {
	x, key := c.ownKeys(), c.entries[at].title.Key
	r, i := c.position(key)
	if x.order[r] = slices.Delete(x.order[r], i, i+1); len(x.order[r]) == 0 {
		x.order = slices.Delete(x.order, r, r+1)
	}
	delete(x.slots, key)
	c.entries[at], c.free = entry{}, append(c.free, at)
}

// position returns where a key stands, or would, in an order that is not empty.
func (c *catalogue) position(key string) (run, place int) {
	compare := func(at slot, key string) int { return strings.Compare(c.entries[at].title.Key, key) }
	order := c.keys.order
	run, _ = slices.BinarySearchFunc(order[:len(order)-1], key, func(run []slot, key string) int { return compare(run[len(run)-1], key) })
	place, _ = slices.BinarySearchFunc(order[run], key, compare)
	return run, place
}

// from yields, in order, the entries whose keys do not come before the given one. No key may come or go meanwhile.
func (c *catalogue) from(key string) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		if c.len() == 0 {
			return
		}
		first, skip := c.position(key)
		for _, run := range c.keys.order[first:] {
			for _, at := range run[skip:] {
				if !yield(c.entries[at]) {
					return
				}
			}
			skip = 0
		}
	}
}

// all yields every title, in any order. The one that it has yielded may be replaced or removed.
func (c *catalogue) all() iter.Seq2[slot, *Title] {
	return func(yield func(slot, *Title) bool) {
		for at := range slot(len(c.entries)) {
			if t := c.entries[at].title; t != nil && !yield(at, t) {
				return
			}
		}
	}
}

// in yields the titles of a set, in any order.
func (c *catalogue) in(set slotSet) iter.Seq[*Title] {
	return func(yield func(*Title) bool) {
		for at := range set {
			if !yield(c.entries[at].title) {
				return
			}
		}
	}
}

// slotSet is nil while it is empty, because a map that was once large stays slow to go through.
type slotSet map[slot]struct{}

func (s *slotSet) set(at slot, member bool) {
	switch {
	case member && *s == nil:
		*s = slotSet{at: {}}
	case member:
		(*s)[at] = struct{}{}
	default:
		if delete(*s, at); len(*s) == 0 {
			*s = nil
		}
	}
}

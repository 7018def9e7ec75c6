package objectarchive

import (
	"hash/maphash"
	"iter"
)

// standing is what the index knows of a replica without reading its record.
type standing struct{ adopted, former, partial bool }

// roster lists the replicas by generation and by title, in some 70 bytes each and with
// no pointer for the collector to follow. It is not safe for concurrent use.
type roster struct {
	hash    func(title string) uint32
	entries map[uint64]rosterEntry
	// chains has, for each hash of a title, the first of the generations that have it.
	chains map[uint32]uint64
}

type rosterEntry struct {
	// next is the following generation of the chain, or its own at the end.
	next  uint64
	title uint32
	standing
}

func newRoster() roster {
	seed := maphash.MakeSeed()
	hash := func(title string) uint32 { return uint32(maphash.String(seed, title)) }
	return roster{hash: hash, entries: map[uint64]rosterEntry{}, chains: map[uint32]uint64{}}
}

func (o roster) add(r replica) {
	o.remove(r.Generation)
	e := rosterEntry{r.Generation, o.hash(r.Title), standing{r.adopted(), r.Former, r.Partial}}
	if first, found := o.chains[e.title]; found {
		e.next = first
	}
	o.entries[r.Generation], o.chains[e.title] = e, r.Generation
}

func (o roster) remove(generation uint64) {
	gone, listed := o.entries[generation]
	if !listed {
		return
	}
	delete(o.entries, generation)
	isLast, before := gone.next == generation, o.chains[gone.title]
	switch {
	case before == generation && isLast:
		delete(o.chains, gone.title)
	case before == generation:
		o.chains[gone.title] = gone.next
	default:
		for o.entries[before].next != generation {
			before = o.entries[before].next
		}
		e := o.entries[before]
		if e.next = gone.next; isLast {
			e.next = before
		}
		o.entries[before] = e
	}
}

// likely yields a title's generations, and now and then those of another title.
func (o roster) likely(title string) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		generation, more := o.chains[o.hash(title)]
		for more && yield(generation) {
			next := o.entries[generation].next
			generation, more = next, next != generation
		}
	}
}

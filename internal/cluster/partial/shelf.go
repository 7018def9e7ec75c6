package partial

import (
	"math/rand/v2"

	"example.com/vodplane/internal/units"
)

// samples is how many entries are compared to find one that gives way. Worths
// change with time and with every viewer, so no order of them could be kept.
const samples = 32

// writeCost is what it costs to write a byte, as a part of what it costs to miss it. Without it a
// piece, or a shorter memory, that is better by a hair would have the disk rewritten for nothing.
const writeCost = 0.1

// table is a map whose entries can be drawn at random.
type table[V any] struct {
	entries []entry[V]
	index   map[Key]int32
	random  rand.PCG
}

type entry[V any] struct {
	key   Key
	value V
}

// get returns nil for a key that is not there. What it returns is good until the next put or remove.
func (t *table[V]) get(key Key) *V {
	if i, ok := t.index[key]; ok {
		return &t.entries[i].value
	}
	return nil
}

// put is get, but adds a key that is not there.
func (t *table[V]) put(key Key) *V {
	if v := t.get(key); v != nil {
		return v
	}
	if t.index == nil {
		t.index = map[Key]int32{}
	}
	t.index[key], t.entries = int32(len(t.entries)), append(t.entries, entry[V]{key: key})
	return t.get(key)
}

func (t *table[V]) remove(key Key) {
	i, last := t.index[key], len(t.entries)-1
	t.entries[i] = t.entries[last]
	t.index[t.entries[i].key], t.entries = i, t.entries[:last]
	delete(t.index, key)
}

// least returns an entry that is worth little. The table must not be empty.
func (t *table[V]) least(worth func(*V) Worth) (found entry[V], least Worth) {
	for n := range min(samples, len(t.entries)) {
		e := &t.entries[n]
		if len(t.entries) > samples {
			e = &t.entries[t.random.Uint64()%uint64(len(t.entries))]
		}
		if w := worth(&e.value); n == 0 || w < least {
			found, least = *e, w
		}
	}
	return found, least
}

// shelf is pieces in a limited room.
type shelf struct {
	table[holding]
	room, used units.Bytes
}

// holding is a piece of which some bytes are kept.
type holding struct {
	Piece
	bytes units.Bytes
}

func (s *shelf) fits(p Piece, n units.Bytes) bool {
	return s.used+n <= s.room && (len(s.entries) < MaxPieces || s.get(p.Key) != nil)
}

func (s *shelf) add(p Piece, n units.Bytes) {
	if n > 0 {
		h := s.put(p.Key)
		h.Piece, h.bytes, s.used = p, h.bytes+n, s.used+n
	}
}

func (s *shelf) drop(piece Key, n units.Bytes) {
	h := s.get(piece)
	if h == nil {
		return
	}
	n = min(max(n, 0), h.bytes)
	if h.bytes, s.used = h.bytes-n, s.used-n; h.bytes == 0 {
		s.remove(piece)
	}
}

// offer adds bytes of a piece, if pieces that are worth clearly less can make room for them.
func (s *shelf) offer(p Piece, n units.Bytes, worth func(*holding) Worth) (victims []holding, kept bool) {
	for kept = n <= s.room; kept && !s.fits(p, n); {
		victim, least := s.least(worth)
		if kept = victim.key != p.Key && least*(1+writeCost) < worth(&holding{Piece: p}); kept {
			victims = append(victims, victim.value)
			s.drop(victim.key, victim.value.bytes)
		}
	}
	if !kept {
		for _, v := range victims {
			s.add(v.Piece, v.bytes)
		}
		return nil, false
	}
	s.add(p, n)
	return victims, true
}

func (s *shelf) resize(room units.Bytes, worth func(*holding) Worth) (victims []holding) {
	for s.room = max(room, 0); s.used > s.room; {
		victim, _ := s.least(worth)
		victims = append(victims, victim.value)
		s.drop(victim.key, victim.value.bytes)
	}
	return victims
}

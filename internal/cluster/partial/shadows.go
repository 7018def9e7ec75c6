package partial

import (
	"math"
	"slices"

	"example.com/vodplane/internal/units"
)

// shadowPieces is the most that a shadow holds. Beyond it, the sample is halved.
const shadowPieces = 2048

// judgedOver is how many times the room must be read for a miss to lose all but 1/e of its weight.
const judgedOver = 32

// shadows finds the memory that suits the demand. For each it runs a cache that
// stores nothing, on a sample of the pieces and in the same share of the room.
type shadows struct {
	shelves [memories]shelf
	// halvings says which pieces are in the sample: one in 2^halvings.
	halvings int
	// missed is the bytes that each has lately missed, with the cost of its writes, scaled up to all pieces.
	missed [memories]float64
	best   memory
}

func (s *shadows) sampled(piece Key) bool { return mix(uint64(piece))&(1<<s.halvings-1) == 0 }

func (s *shadows) read(d *demand, room units.Bytes, p Piece, n units.Bytes) {
	if !s.sampled(p.Key) {
		return
	}
	scale, most, full := float64(int64(1)<<s.halvings), 0, false
	left := math.Exp(-float64(n) * scale / (judgedOver * float64(max(room, 1))))
	for m := range memory(memories) {
		shelf := &s.shelves[m]
		if s.missed[m] *= left; shelf.room != room>>s.halvings {
			shelf.resize(room>>s.halvings, d.worth(m))
		}
		if shelf.get(p.Key) == nil {
			// A shadow does not know which bytes it has, so it takes a piece whole.
			missed := float64(n)
			victims, kept := shelf.offer(p, max(p.Size, n), d.worth(m))
			if kept {
				missed = float64(max(p.Size, n)) * (1 + writeCost)
			}
			s.missed[m], full = s.missed[m]+missed*scale, full || !kept || len(victims) > 0
		}
		most = max(most, len(shelf.entries))
	}
	for m := range memory(memories) {
		if s.missed[m] < s.missed[s.best] {
			s.best = m
		}
	}
	switch {
	case most > shadowPieces:
		s.halve()
	case most < shadowPieces/8 && full && s.halvings > 0: // the room has shrunk
		s.halvings--
	}
}

func (s *shadows) halve() {
	s.halvings++
	for m := range s.shelves {
		for _, e := range slices.Clone(s.shelves[m].entries) {
			if !s.sampled(e.key) {
				s.shelves[m].drop(e.key, e.value.bytes)
			}
		}
	}
}

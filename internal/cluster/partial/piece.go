// Package partial has the rules of partial copies: which disk is a title's
// home, and which of the bytes that viewers read there are kept. Agents,
// controllers and the replay share them.
package partial

import "example.com/vodplane/internal/units"

// Key names a title or a piece. It is a hash, and the same in every release.
type Key uint64

// KeyOf returns the key of a list of names.
func KeyOf(names ...string) Key {
	const offset, prime = 14695981039346656037, 1099511628211 // of FNV-1a
	h := uint64(offset)
	for _, name := range names {
		for i := range len(name) {
			h = (h ^ uint64(name[i])) * prime
		}
		h = mix(h + uint64(len(name)))
	}
	return Key(h)
}

// Sub returns the key of the thing numbered n within k.
func (k Key) Sub(n int) Key { return Key(mix(uint64(k) + mix(uint64(n)+1))) }

// mix is the finaliser of SplitMix64: each bit of x changes half of the result.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// MaxParts is the number of pieces in a rendition that is long enough.
const MaxParts = 20

// MaxPieces is the most pieces that a Cache holds, which bounds its memory.
const MaxPieces = 1 << 19

// Parts returns into how many pieces a rendition of a size should be cut on a
// disk of some storage, so that the disk is full well before it has MaxPieces.
func Parts(rendition, storage units.Bytes) int {
	return int(min(max(rendition/max(storage/(MaxPieces/2), 1), 1), MaxParts))
}

// Piece is what gives way as one: a stretch of one rendition, which may be a
// run of blocks in one file or a run of segments. It is filled as it is read.
// A title of one file has one rendition.
type Piece struct {
	Key Key
	// Title is KeyOf the title's id. Its pieces share what is known of its demand.
	Title Key
	// Size is that of the whole piece, however much of it is held.
	Size units.Bytes
	// Rendition counts from 0 for the best. Give a track that all viewers
	// read, such as the sound or the playlists, the number Shared.
	Rendition uint8
	// The piece is number Part, from 0, of the Parts in its rendition.
	Part, Parts uint8
}

// Shared is the Rendition of what is not one of a ladder's steps.
const Shared = 255

// NearlyWhole is the share of a title from which its partial copy may become a replica.
const NearlyWhole = 0.9

// Worth is how often a byte is expected to be read in a day. Keeping it saves the archive that many.
type Worth float64

package partial

import (
	"time"

	"example.com/vodplane/internal/units"
)

// Cache decides which pieces one disk keeps: those whose bytes are expected to
// be read most often. It only counts: its owner stores the bytes, and erases
// every piece that a method returns as a victim. The same calls give the same
// answers. It is not safe for concurrent use.
type Cache struct {
	held    shelf
	demand  demand
	shadows shadows
	// lacked is the bytes for which there was lately no room, as of lackedAt, and lackedWorth sums their worth.
	lacked, lackedWorth float64
	lackedAt            days
}

// New returns an empty cache that may use some room.
func New(room units.Bytes) *Cache {
	return &Cache{held: shelf{room: max(room, 0)}, shadows: shadows{best: memories - 1}}
}

// Room returns how many bytes the cache may hold.
func (c *Cache) Room() units.Bytes { return c.held.room }

// Used returns how many bytes it holds, which is never more than Room.
func (c *Cache) Used() units.Bytes { return c.held.used }

// Held returns how many bytes it holds of a piece.
func (c *Cache) Held(piece Key) units.Bytes {
	if h := c.held.get(piece); h != nil {
		return h.bytes
	}
	return 0
}

// Read records that a viewer reads n bytes of a piece, whether or not they are
// held. Call it before Keep. Copies and scrubs are not viewers.
func (c *Cache) Read(now time.Time, p Piece, n units.Bytes) {
	if n > 0 {
		c.demand.tick(now)
		c.demand.read(p, float64(n)/float64(max(p.Size, n)))
		c.shadows.read(&c.demand, c.held.room, p, n)
	}
}

// Keep offers n more bytes of a piece, which a viewer has missed. If they are
// kept, they count as held from now on, and the victims no longer do. The
// piece is never its own victim, and bytes that are not kept have no victims.
func (c *Cache) Keep(now time.Time, p Piece, n units.Bytes) (victims []Key, kept bool) {
	c.demand.tick(now)
	gone, kept := c.held.offer(p, n, c.demand.worth(c.shadows.best))
	if !kept {
		c.turnAway(holding{p, n})
	}
	c.turnAway(gone...)
	return keys(gone), kept
}

// Drop records that n bytes of a piece are gone, or were never written. More than is held drops the piece.
func (c *Cache) Drop(piece Key, n units.Bytes) { c.held.drop(piece, n) }

// Resize changes the room, as replicas take it or give it back.
func (c *Cache) Resize(now time.Time, room units.Bytes) (victims []Key) {
	c.demand.tick(now)
	gone := c.held.resize(room, c.demand.worth(c.shadows.best))
	c.turnAway(gone...)
	return keys(gone)
}

// Restore records n bytes of a piece that were found on the disk at a start,
// and reports whether they fit. Call it after LoadHistory. If that knew nothing of
// the title, the piece counts as read once, at the time when it was written.
func (c *Cache) Restore(written time.Time, p Piece, n units.Bytes) bool {
	if !c.held.fits(p, n) {
		return false
	}
	t := c.demand.title(p.Title)
	if t.Seen = t.Seen.with(p); t.Counted == 0 {
		t.count(daysOf(written) + c.demand.behind)
	}
	c.held.add(p, n)
	return true
}

// turnedAwayFor is the memory of TurnedAway.
const turnedAwayFor days = 1

// TurnedAway returns the worth of the bytes that the cache has lately refused
// or given up for lack of room. That is what more room would be worth. It is
// zero if there has always been room, and fades within days once there is again.
func (c *Cache) TurnedAway(now time.Time) Worth {
	if c.lacked == 0 {
		return 0
	}
	return Worth(c.lackedWorth / c.lacked * fade(daysOf(now)+c.demand.behind-c.lackedAt, turnedAwayFor))
}

func (c *Cache) turnAway(pieces ...holding) {
	for _, h := range pieces {
		// The shortest memory ranks titles well, but is too short to measure a rate.
		worth := c.demand.worth(max(c.shadows.best, 1))(&h)
		left := fade(c.demand.now-c.lackedAt, turnedAwayFor)
		c.lacked, c.lackedWorth = c.lacked*left+float64(h.bytes), c.lackedWorth*left+float64(h.bytes)*float64(worth)
		c.lackedAt = c.demand.now
	}
}

func keys(pieces []holding) (keys []Key) {
	for _, h := range pieces {
		keys = append(keys, h.Key)
	}
	return keys
}

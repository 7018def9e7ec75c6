package partial

import (
	"math/rand/v2"
	"time"

	"example.com/vodplane/internal/units"
)

// samples is how many pieces are compared to find one that gives way.
const samples = 32

// Cache decides which pieces one disk keeps. It only counts: its owner stores
// the bytes, and erases every piece that a method returns as a victim. The
// same calls give the same answers. It is not safe for concurrent use.
type Cache struct {
	room, used units.Bytes
	held       []holding
	index      map[Key]int32 // into held
	demand     demand
	random     *rand.Rand
	turnedAway Worth
}

// holding is a piece of which some bytes are kept.
type holding struct {
	Piece
	bytes units.Bytes
}

// New returns an empty cache that may use some room.
func New(room units.Bytes) *Cache {
	return &Cache{room: max(room, 0), index: map[Key]int32{}, demand: demand{}, random: rand.New(rand.NewPCG(1, 1))}
}

// Room returns how many bytes the cache may hold.
func (c *Cache) Room() units.Bytes { return c.room }

// Used returns how many bytes it holds, which is never more than Room.
func (c *Cache) Used() units.Bytes { return c.used }

// Held returns how many bytes it holds of a piece.
func (c *Cache) Held(piece Key) units.Bytes {
	if i, ok := c.index[piece]; ok {
		return c.held[i].bytes
	}
	return 0
}

// Read records that a viewer reads n bytes of a piece, whether or not they are
// held. Call it before Keep. Copies and scrubs are not viewers.
func (c *Cache) Read(now time.Time, p Piece, n units.Bytes) { c.demand.read(now, p, n) }

// Keep offers n more bytes of a piece, which a viewer has missed. If they are
// kept, they count as held from now on, and the victims no longer do. The
// piece is never its own victim, and bytes that are not kept have no victims.
func (c *Cache) Keep(now time.Time, p Piece, n units.Bytes) (victims []Key, kept bool) {
	worth := c.demand.worth(now, p)
	var taken []holding
	for c.used+n > c.room || len(c.held) >= MaxPieces && c.Held(p.Key) == 0 {
		i, least := c.least(now, p.Key)
		if i < 0 || least > worth {
			for _, h := range taken {
				c.add(h.Piece, h.bytes)
			}
			c.turnedAway = worth
			return nil, false
		}
		c.turnedAway = least
		taken = append(taken, c.remove(i))
	}
	c.add(p, n)
	for _, h := range taken {
		victims = append(victims, h.Key)
	}
	return victims, true
}

// Drop records that n bytes of a piece are gone, or were never written. More than is held drops the piece.
func (c *Cache) Drop(piece Key, n units.Bytes) {
	i, ok := c.index[piece]
	switch {
	case !ok:
	case n >= c.held[i].bytes:
		c.remove(int(i))
	default:
		c.held[i].bytes -= n
		c.used -= n
	}
}

// Resize changes the room, as replicas take it or give it back.
func (c *Cache) Resize(now time.Time, room units.Bytes) (victims []Key) {
	c.room = max(room, 0)
	for c.used > c.room {
		i, _ := c.least(now, 0)
		victims = append(victims, c.remove(i).Key)
	}
	return victims
}

// Restore records n bytes of a piece that were found on the disk at a start,
// and reports whether they fit. Call it after LoadHistory. If that knew nothing of
// the title, the piece counts as read once, at the time when it was written.
func (c *Cache) Restore(written time.Time, p Piece, n units.Bytes) bool {
	if c.used+n > c.room || len(c.held) >= MaxPieces && c.Held(p.Key) == 0 {
		return false
	}
	if _, known := c.demand[p.Title]; !known {
		c.demand.read(written, p, p.Size)
	}
	c.add(p, n)
	return true
}

// TurnedAway returns the worth of the bytes that the cache has lately refused
// or given up for lack of room. That is what more room would be worth. It is
// zero while there is room to spare.
func (c *Cache) TurnedAway(time.Time) Worth { return c.turnedAway }

// least returns the place of a piece of little worth other than spared, or -1.
func (c *Cache) least(now time.Time, spared Key) (at int, least Worth) {
	at = -1
	for n := range min(samples, len(c.held)) {
		i := n
		if len(c.held) > samples {
			i = c.random.IntN(len(c.held))
		}
		if h := c.held[i]; h.Key != spared || spared == 0 {
			if w := c.demand.worth(now, h.Piece); at < 0 || w < least {
				at, least = i, w
			}
		}
	}
	return at, least
}

func (c *Cache) add(p Piece, n units.Bytes) {
	if n <= 0 {
		return
	}
	i, ok := c.index[p.Key]
	if !ok {
		i = int32(len(c.held))
		c.index[p.Key], c.held = i, append(c.held, holding{})
	}
	c.held[i] = holding{p, c.held[i].bytes + n}
	c.used += n
}

func (c *Cache) remove(i int) holding {
	h, last := c.held[i], len(c.held)-1
	c.held[i] = c.held[last]
	c.index[c.held[i].Key] = int32(i)
	c.held = c.held[:last]
	delete(c.index, h.Key)
	c.used -= h.bytes
	return h
}

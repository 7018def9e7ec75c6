package partial

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math"
	"time"

	"example.com/vodplane/internal/units"
)

// memory is the time in which a read loses all but 1/e of its weight.
const memory = 7 * 24 * time.Hour

// demand is the decayed count of each title's viewings.
type demand map[Key]count

type count struct {
	Viewings float64
	At       time.Time
}

func (c count) at(now time.Time) float64 {
	return c.Viewings * math.Exp(-float64(max(now.Sub(c.At), 0))/float64(memory))
}

func (d demand) read(now time.Time, p Piece, n units.Bytes) {
	if len(d) >= MaxPieces {
		clear(d)
	}
	d[p.Title] = count{d[p.Title].at(now) + float64(n)/float64(max(p.Size, 1))/float64(max(p.Parts, 1)), now}
}

func (d demand) worth(now time.Time, p Piece) Worth {
	return Worth(d[p.Title].at(now) * float64(24*time.Hour) / float64(memory))
}

// History returns what the cache has learned of demand, for LoadHistory after
// a restart. It does not say what is held, so an old one does no harm.
func (c *Cache) History() []byte {
	var b bytes.Buffer
	_ = gob.NewEncoder(&b).Encode(c.demand) // numbers and times always encode
	return b.Bytes()
}

// LoadHistory gives a new cache the History of an earlier one. After an error the cache is as it was, and learns afresh.
func (c *Cache) LoadHistory(history []byte) error {
	d := demand{}
	if err := gob.NewDecoder(bytes.NewReader(history)).Decode(&d); err != nil {
		return fmt.Errorf("read the history of partial copies: %w", err)
	}
	c.demand = d
	return nil
}

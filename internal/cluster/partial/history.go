package partial

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
)

// history is what a cache has learned. It is stored as gob, and then a CRC-32 of that.
type history struct {
	Keys               []Key
	Titles             []title
	Habits             habits
	Since, Now, Behind days
	Missed             [memories]float64
	Best               memory
}

// History returns what the cache has learned of demand, for LoadHistory after
// a restart. It does not say what is held, so an old one does no harm.
func (c *Cache) History() []byte {
	d := &c.demand
	h := history{Habits: d.habits, Since: d.since, Now: d.now, Behind: d.behind, Missed: c.shadows.missed, Best: c.shadows.best}
	h.Keys, h.Titles = make([]Key, len(d.titles.entries)), make([]title, len(d.titles.entries))
	for i, e := range d.titles.entries {
		h.Keys[i], h.Titles[i] = e.key, e.value
	}
	var b bytes.Buffer
	_ = gob.NewEncoder(&b).Encode(h) // numbers always encode
	return binary.BigEndian.AppendUint32(b.Bytes(), crc32.ChecksumIEEE(b.Bytes()))
}

// LoadHistory gives a new cache the History of an earlier one. After an error the cache is as it was, and learns afresh.
func (c *Cache) LoadHistory(stored []byte) error {
	end := len(stored) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(stored[:end]) != binary.BigEndian.Uint32(stored[end:]) {
		return errors.New("the history of partial copies is damaged")
	}
	var h history
	if err := gob.NewDecoder(bytes.NewReader(stored[:end])).Decode(&h); err != nil {
		return fmt.Errorf("read the history of partial copies: %w", err)
	}
	if len(h.Keys) != len(h.Titles) || h.Best < 0 || h.Best >= memories {
		return errors.New("the history of partial copies is of another format")
	}
	c.demand = demand{habits: h.Habits, since: h.Since, now: h.Now, behind: h.Behind}
	c.shadows.missed, c.shadows.best = h.Missed, h.Best
	for i, key := range h.Keys {
		*c.demand.title(key) = h.Titles[i]
	}
	return nil
}

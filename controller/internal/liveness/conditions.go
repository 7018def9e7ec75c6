package liveness

import (
	"sync"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/protocol"
)

// Condition is what a source's latest heartbeat said of its storage and its traffic. Its parts must not be changed.
type Condition struct {
	// Fault says why the storage has failed as a whole.
	Fault   string
	Space   *protocol.Space
	Tape    *protocol.Tape
	Archive *protocol.Archive
	Traffic *protocol.Traffic
	Watched *protocol.Watched
	Partial *protocol.Partial
}

// Conditions keeps each source's Condition. The zero value is ready, and safe for concurrent use.
type Conditions struct {
	mu      sync.Mutex
	sources map[string]heardCondition
}

type heardCondition struct {
	Condition
	from     protocol.Identity
	sequence uint64
}

// record ignores a heartbeat that a later one has overtaken.
func (c *Conditions) record(beat protocol.Heartbeat) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sources == nil {
		c.sources = map[string]heardCondition{}
	}
	if last := c.sources[beat.Source]; last.from.Boot != beat.Boot || beat.Sequence >= last.sequence {
		c.sources[beat.Source] = heardCondition{Condition{beat.Fault, beat.Space, beat.Tape, beat.Archive, beat.Traffic, beat.Watched, beat.Partial}, beat.Identity, beat.Sequence}
	}
}

// Of returns a source's condition, which is zero until the agent of its present data folder has been heard.
func (c *Conditions) Of(source *state.Source) Condition {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := c.sources[source.ID]; last.from.Disk == source.Disk {
		return last.Condition
	}
	return Condition{}
}

// Library implements admission.Config.Library.
func (c *Conditions) Library(source *state.Source) *protocol.Tape { return c.Of(source).Tape }

// Partial implements planning.Config.Partial.
func (c *Conditions) Partial(source *state.Source) *protocol.Partial { return c.Of(source).Partial }

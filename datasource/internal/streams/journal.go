package streams

import (
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/wire/protocol"
)

// remembered is how long a start or an end waits for a controller to hear of
// it. By then the controller has dropped the ticket's reservation anyway.
const remembered = 10 * time.Second

// maxRerouted bounds the rerouted streams in one heartbeat. A map's order varies, so each gets its turn.
const maxRerouted = 256

// journal is the streams that lately started and ended. Each controller reads it from its own cursor.
type journal struct {
	entries []journalEntry
	first   uint64 // the cursor of entries[0]
}

// journalEntry is a start, or with a title an end.
type journalEntry struct {
	at     time.Time
	stream ticket.StreamID
	title  string
	lasted time.Duration
	spared float64
}

func (j *journal) add(e journalEntry) {
	e.at = time.Now()
	j.entries = append(j.entries, e)
}

// through returns what the streams of partial copies reserve at each archive.
func (t *Table) through() map[string]resource.Vector {
	through := map[string]resource.Vector{}
	for _, s := range t.streams {
		if s.archive != "" {
			through[s.archive] = through[s.archive].Add(s.need)
		}
	}
	return through
}

// Load returns what the streams take, and the starts and ends since a cursor, as of one moment.
func (t *Table) Load(since uint64) (load protocol.Load, cursor uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	j := &t.journal
	for len(j.entries) > 0 && time.Since(j.entries[0].at) > remembered {
		j.entries, j.first = j.entries[1:], j.first+1
	}
	load.Used, load.Traffic = t.used, new(t.traffic())
	load.Through = t.through()
	for id := range t.rerouted {
		if load.Rerouted = append(load.Rerouted, id); len(load.Rerouted) == maxRerouted {
			break
		}
	}
	for _, e := range j.entries[max(since, j.first)-j.first:] {
		if e.title == "" {
			load.Started = append(load.Started, e.stream)
		} else {
			load.Viewings = append(load.Viewings, protocol.Viewing{Title: e.title, Lasted: e.lasted, Stream: e.stream, Spared: e.spared})
		}
	}
	return load, j.first + uint64(len(j.entries))
}

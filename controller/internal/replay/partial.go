package replay

import (
	"maps"
	"slices"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// partialCopies is a disk agent's store of them, without the bytes.
type partialCopies struct {
	policy *partial.Cache
	titles map[string]*partialCopy
	owners map[partial.Key]*partialCopy // by piece
	// read has the titles that were read since the last report.
	read map[string]bool
}

type partialCopy struct {
	pieces map[partial.Key]units.Bytes
	kept   units.Bytes
}

func newPartialCopies(room units.Bytes) *partialCopies {
	return &partialCopies{partial.New(room), map[string]*partialCopy{}, map[partial.Key]*partialCopy{}, map[string]bool{}}
}

func (c *partialCopies) erase(pieces []partial.Key) {
	for _, key := range pieces {
		owner := c.owners[key]
		owner.kept -= owner.pieces[key]
		delete(owner.pieces, key)
		delete(c.owners, key)
	}
}

// kept returns how much a disk has of a title. The disk may keep no partial copies.
func (c *partialCopies) kept(title string) units.Bytes {
	if c == nil || c.titles[title] == nil {
		return 0
	}
	return c.titles[title].kept
}

// drop gives up a partial copy, once the disk has the replica.
func (c *partialCopies) drop(title string) {
	if c.kept(title) == 0 {
		return
	}
	keys := slices.Sorted(maps.Keys(c.titles[title].pieces)) // in order, so that the replay repeats exactly
	for _, key := range keys {
		c.policy.Drop(key, boundless)
	}
	c.erase(keys)
}

func (w *world) keepsPartialCopies() bool { return w.disks[0].partial != nil }

// playAtHome starts a stream that a disk serves from a partial copy. It is reserved at the archive too.
func (w *world) playAtHome(on *disk, d admission.Decision, v viewer) {
	w.readAtHome(on, d.Title, v)
	stay := v.stay(d.Title.Duration)
	release, releaseArchive := w.reserve(on, d.Need, v, stay), w.reserve(w.archive, d.Need, v, stay)
	w.heartbeat(on, d.Stream)
	w.at(w.now.Add(stay), func() {
		releaseArchive()
		w.heartbeat(w.archive)
		w.leave(on, d.Title.Key, stay, release())
	})
}

// fitPartialCopies leaves them the room that a disk's replicas do not take.
func (w *world) fitPartialCopies(on *disk) {
	if c := on.partial; c != nil {
		c.erase(c.policy.Resize(w.now, w.scenario.Sources.Storage-w.state.Usage(on.id).Total()))
	}
}

// readAtHome has a viewer read from a home disk, all at once, and counts what the disk lacked.
func (w *world) readAtHome(on *disk, t *state.Title, v viewer) {
	w.fitPartialCopies(on)
	c, title := on.partial, on.partial.titles[t.Key]
	if c.read[t.Key] = true; title == nil {
		title = &partialCopy{pieces: map[partial.Key]units.Bytes{}}
		c.titles[t.Key] = title
	}
	for p := range v.pieces(t.Key, t.Duration, w.scenario.Title.Ladder) {
		if c.policy.Read(w.now, p, p.Size); p.Size == 0 || c.owners[p.Key] != nil {
			continue
		}
		victims, kept := c.policy.Keep(w.now, p, p.Size)
		if c.erase(victims); kept {
			c.owners[p.Key], title.pieces[p.Key], title.kept = title, p.Size, title.kept+p.Size
		}
		if w.counted(w.now) {
			if w.result.ArchiveBytes += p.Size; kept {
				w.result.CopiedBytes += p.Size
			}
		}
	}
}

// keptOf returns the most that any disk has in a partial copy of a title.
func (w *world) keptOf(title string) (kept units.Bytes) {
	for _, d := range w.disks {
		kept = max(kept, d.partial.kept(title))
	}
	return kept
}

// reportPartialCopies is what a disk's heartbeat says of them.
func (w *world) reportPartialCopies(s *state.Source) *protocol.Partial {
	c := w.diskByID[s.ID].partial
	report := &protocol.Partial{TurnedAway: c.policy.TurnedAway(w.now)}
	for id := range c.read {
		if t, kept := w.state.Title(id), c.kept(id); float64(kept) >= partial.NearlyWhole*float64(t.Size) {
			report.NearlyWhole = append(report.NearlyWhole, protocol.PartialCopy{PartialVersion: protocol.PartialVersion{Title: id, Content: t.Content()}, Kept: kept})
		}
	}
	clear(c.read)
	return report
}

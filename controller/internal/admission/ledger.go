// Package admission decides which source serves a viewer. It keeps a ledger of
// each source's load in memory: what its agent last reported, plus the tickets
// not yet used. It is given the time, so the replay runs it as the daemon does.
package admission

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/placement"
)

// SuspectAfter is how long after its last heartbeat a source is no longer trusted to be there.
const SuspectAfter = 3500 * time.Millisecond

// Config is admission's settings, and what it works with.
type Config struct {
	Scheme placement.Scheme
	// Memory and CPU are what a stream needs, unless its title says otherwise.
	Memory units.Bytes
	CPU    units.Millicores
	// TicketsPerClient bounds one client's unused tickets. Zero is no bound.
	TicketsPerClient int
	// RecallsPerClient bounds the waiting recalls that one client has started. Zero is no bound.
	RecallsPerClient int
	// RepairAfter is how long a source may be down before its copies are made again.
	RepairAfter time.Duration

	// Viewers, if set, counts the viewers who ask.
	Viewers *viewership.Tally
	// Floor, if set, returns the cluster's quality floor.
	Floor func() units.BitRate
	// PartialCopies, if set, reports whether viewers may be sent to home disks.
	PartialCopies func() bool
	// Library, if set, returns what a tape source last said of its library, or nil.
	Library func(*state.Source) *protocol.Tape
}

// Need returns what one stream of a title takes of a source.
func (c Config) Need(t *state.Title) resource.Vector {
	need := resource.Need(t.BitRate, c.Memory, c.CPU)
	if t.Memory > 0 {
		need.Memory = t.Memory
	}
	if t.CPU > 0 {
		need.CPU = t.CPU
	}
	return need
}

// Ledger is safe for concurrent use. As a state.Observer it keeps its own index
// of the titles, so that a viewer never waits for the state's lock.
type Ledger struct {
	config Config

	mu           sync.Mutex
	rng          *rand.Rand
	titles       map[string]*state.Title
	entries      map[string]*titleEntry // of the titles that have been asked about
	sources      map[string]*sourceEntry
	reservations reservations
	recalls      clientRecalls
	leading      leaderLeases
	following    followerLease
	refused      qualityRefusal
	// archiveURLs and withdrawals are protocol.HomeNews's.
	archiveURLs map[string]string
	withdrawals uint64
	candidates  []holder // scratch space of Admit
	factors     []float64
}

// titleEntry is a title as admission needs it.
type titleEntry struct {
	title    *state.Title
	adaptive bool
	holders  []holder // those that serve viewers
	// few backs holders where they fit, which saves a large catalogue a cache miss for each viewer.
	few      [2]holder
	archives []*sourceEntry
	// lastHome is where a viewer was last sent as to a home. Its heartbeats may not tell of the title yet.
	lastHome *sourceEntry
	recall   *startedRecall
}

type holder struct {
	*sourceEntry
	class cluster.Class
}

// sourceEntry is one source's load.
type sourceEntry struct {
	source   *state.Source
	reported resource.Vector
	reserved resource.Vector
	// A home's streams reserve through at each archive. An archive's behindHomes has the sum of that as
	// reported, and the unused tickets for homes as reserved. It is nil for a source that is no archive.
	through     map[*sourceEntry]resource.Vector
	behindHomes *sourceEntry
	// kept has the titles of which it has partial copies.
	kept protocol.TitleFilter
	// excess is how much more its streams play than they reserve, or less.
	excess units.BitRate
	// leased is what followers may spend. It is not added to before scarceUntil.
	leased      resource.Vector
	scarceUntil time.Time
	share       leaseShare
	heard       time.Time
	// trustedUntil is SuspectAfter later. It is kept because comparing times costs less than subtracting them.
	trustedUntil time.Time
	// suspected and left are set on signs that the agent has gone, until it is heard again.
	suspected, left bool
	boot            string
	sequence        uint64
	key             uint64
}

func (a *sourceEntry) used() resource.Vector {
	return a.reported.Add(a.reserved).Add(a.usedBehindHomes())
}

func (a *sourceEntry) fresh(now time.Time) bool {
	return !a.suspected && !a.left && now.Before(a.trustedUntil)
}

// NewLedger returns an empty ledger. Stream ids come from rng, so in a daemon
// it must be unpredictable.
func NewLedger(config Config, rng *rand.Rand) *Ledger {
	config.Viewers = cmp.Or(config.Viewers, new(viewership.Tally))
	if config.Floor == nil {
		config.Floor = func() units.BitRate { return 0 }
	}
	if config.PartialCopies == nil {
		config.PartialCopies = func() bool { return false }
	}
	l := &Ledger{config: config, rng: rng, titles: map[string]*state.Title{}, entries: map[string]*titleEntry{}, sources: map[string]*sourceEntry{}}
	l.reservations.first = rng.Uint64() >> 1
	l.reservations.busyFrom = (config.TicketsPerClient + 1) / 2
	return l
}

// TitleChanged implements state.Observer.
func (l *Ledger) TitleChanged(id string, _, t *state.Title) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.titles[id]
	if t == nil || !t.Visible() && t.Stage != cluster.Superseded {
		if before != nil {
			l.withdrawals++
		}
		delete(l.titles, id)
		delete(l.entries, id)
		l.config.Viewers.Forget(id)
		return
	}
	if l.titles[id] = t; before != nil && before.Content() != t.Content() {
		l.withdrawals++
	}
	if entry := l.entries[id]; entry != nil {
		l.describe(entry, t)
	}
}

// entry returns nil for a title that is unknown. Most of a large catalogue is never asked for, and so has none in memory.
func (l *Ledger) entry(id string) *titleEntry {
	entry := l.entries[id]
	if entry == nil {
		if t := l.titles[id]; t != nil {
			entry = &titleEntry{}
			l.entries[t.Key] = entry
			l.describe(entry, t)
		}
	}
	return entry
}

func (l *Ledger) describe(entry *titleEntry, t *state.Title) {
	entry.title, entry.holders, entry.archives = t, entry.few[:0], nil
	entry.adaptive = t.Renditions.Adaptive()
	for _, replica := range t.Replicas {
		switch a := l.sources[replica.Source]; {
		case !replica.Sound(), t.Stage == cluster.Superseded && !a.source.ServesViewers(): // an old version is not recalled
		case !a.source.ServesViewers():
			entry.archives = append(entry.archives, a)
		default:
			entry.holders = append(entry.holders, holder{a, replica.Class})
		}
	}
	if t.Remains != "" && t.Replica(t.Remains).Class == cluster.Absent {
		entry.holders = append(entry.holders, holder{l.sources[t.Remains], cluster.Active})
	}
}

// SourceChanged implements state.Observer.
func (l *Ledger) SourceChanged(id string, s *state.Source) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var before *state.Source
	a := l.sources[id]
	if a != nil {
		if before = a.source; s == nil || !s.Up {
			l.setThrough(a, nil)
		}
	}
	switch {
	case s == nil:
		delete(l.sources, id)
	case a == nil:
		l.sources[id] = &sourceEntry{source: s}
	default:
		a.left = a.left && a.source.Boot == s.Boot
		a.source = s
	}
	l.noteSourceChange(before, s)
}

// Need returns what one stream of a title takes of a source.
func (l *Ledger) Need(t *state.Title) resource.Vector { return l.config.Need(t) }

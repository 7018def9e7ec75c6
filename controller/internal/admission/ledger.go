// Package admission decides which source serves a viewer. It keeps a ledger of
// each source's load in memory: what its agent last reported, plus the tickets
// not yet used. It is given the time, so the replay runs it as the daemon does.
package admission

import (
	"math/rand/v2"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/placement"
)

// Silence is how long after its last heartbeat a source is no longer trusted to be there.
const Silence = 3500 * time.Millisecond

// Config is admission's settings.
type Config struct {
	Scheme placement.Scheme
	// Memory and CPU are what a stream needs, unless its title says otherwise.
	Memory units.Bytes
	CPU    units.Millicores
	// TicketsPerClient bounds one client's unused tickets. Zero is no bound.
	TicketsPerClient int
	// RepairAfter is how long a source may be down before its copies are made again.
	RepairAfter time.Duration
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
	titles       map[string]*listing
	accounts     map[string]*account
	reservations reservations
	demanded     []*listing // those with demand to hand over
	steps        map[Step]int
	candidates   []holder // scratch space of Admit
	factors      []float64
}

// listing is a title as admission needs it.
type listing struct {
	title   *state.Title
	need    resource.Vector
	holders []holder // on disk
	// few backs holders where they fit, which saves a large catalogue a cache miss for each viewer.
	few    [3]holder
	tapes  []*account
	demand Demand
}

type holder struct {
	*account
	class cluster.Class
}

// account is one source's load.
type account struct {
	source   *state.Source
	reported resource.Vector
	reserved resource.Vector
	heard    time.Time
	// doubted and left are set on signs that the agent has gone, until it is heard again.
	doubted, left bool
	boot          string
	sequence      uint64
	key           uint64
	tape          *protocol.Tape
	fault         string
	space         *protocol.Space
}

func (a *account) used() resource.Vector { return a.reported.Add(a.reserved) }

func (a *account) fresh(now time.Time) bool {
	return !a.doubted && !a.left && now.Sub(a.heard) < Silence
}

// NewLedger returns an empty ledger. Stream ids come from rng, so in a daemon
// it must be unpredictable.
func NewLedger(config Config, rng *rand.Rand) *Ledger {
	l := &Ledger{config: config, rng: rng, titles: map[string]*listing{}, accounts: map[string]*account{}}
	l.reservations.first = rng.Uint64() >> 1
	return l
}

// TitleChanged implements state.Observer.
func (l *Ledger) TitleChanged(id string, t *state.Title) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if t == nil || !t.Visible() {
		delete(l.titles, id)
		return
	}
	entry := l.titles[id]
	if entry == nil {
		entry = &listing{}
		l.titles[id] = entry
	}
	entry.title, entry.need, entry.holders, entry.tapes = t, l.config.Need(t), entry.few[:0], nil
	for _, replica := range t.Replicas {
		switch a := l.accounts[replica.Source]; {
		case !replica.Sound():
		case !a.source.ServesViewers():
			entry.tapes = append(entry.tapes, a)
		default:
			entry.holders = append(entry.holders, holder{a, replica.Class})
		}
	}
}

// SourceChanged implements state.Observer.
func (l *Ledger) SourceChanged(id string, s *state.Source) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch a := l.accounts[id]; {
	case s == nil:
		delete(l.accounts, id)
	case a == nil:
		l.accounts[id] = &account{source: s}
	default:
		a.left = a.left && a.source.Boot == s.Boot
		a.source = s
	}
}

// Load is an agent's word on its streams.
type Load struct {
	Source, Disk string
	// Boot names the agent's process, and Sequence orders its reports.
	Boot     string
	Sequence uint64
	Used     resource.Vector
	// Started lists the streams that Used newly covers, or covered.
	Started []ticket.StreamID
	// Key is the newest ticket key that the agent has.
	Key     uint64
	Leaving bool
	Fault   string
	Tape    *protocol.Tape
	Space   *protocol.Space
}

// Report enters an agent's load. It ignores a source that is not registered.
func (l *Ledger) Report(load Load, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.accounts[load.Source]
	if a == nil || a.source.Disk != load.Disk {
		return
	}
	if a.boot != load.Boot || load.Sequence >= a.sequence {
		a.boot, a.sequence, a.key = load.Boot, load.Sequence, load.Key
		a.reported, a.heard, a.doubted, a.left = load.Used, now, false, load.Leaving
		a.tape, a.fault, a.space = load.Tape, load.Fault, load.Space
	}
	for _, id := range load.Started {
		l.reservations.release(id)
	}
}

// Doubt makes viewers avoid a source until its next heartbeat.
func (l *Ledger) Doubt(source string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.accounts[source]; a != nil {
		a.doubted = true
	}
}

// Release gives back what an unused ticket reserves.
func (l *Ledger) Release(id ticket.StreamID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations.release(id)
}

// Balance is one source's entry in the ledger.
type Balance struct {
	// Used includes the unused tickets.
	Used  resource.Vector
	Heard time.Time
	// Fresh is set if the agent was heard lately, and Left if it said that it is stopping.
	Fresh, Left bool
	// Key is the newest ticket key that the agent is known to have.
	Key uint64
	// Fault and Space are those of its last heartbeat.
	Fault string
	Space *protocol.Space
}

// Balance returns a source's entry, which is zero for an unknown source.
func (l *Ledger) Balance(source string, now time.Time) Balance {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations.expire(now)
	if a := l.accounts[source]; a != nil {
		return Balance{a.used(), a.heard, a.fresh(now), a.left, a.key, a.fault, a.space}
	}
	return Balance{}
}

// Busy returns the largest share of any limit that a source's streams take.
func (l *Ledger) Busy(source string) float64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.accounts[source]; a != nil {
		share, _ := resource.LoadFactor(a.used(), a.source.Limits, resource.Vector{})
		return share
	}
	return 0
}

// Need returns what one stream of a title takes of a source.
func (l *Ledger) Need(t *state.Title) resource.Vector { return l.config.Need(t) }

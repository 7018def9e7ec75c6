package admission

import (
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// LoadReport is an agent's word on its streams.
type LoadReport struct {
	Source, Disk string
	// Boot names the agent's process, and Sequence orders its reports.
	Boot     string
	Sequence uint64
	Used     resource.Vector
	// Excess is protocol.Traffic's.
	Excess units.BitRate
	// Through is protocol.Load's, and Kept is protocol.Partial's Filter.
	Through map[string]resource.Vector
	Kept    protocol.TitleFilter
	// Started lists the streams that Used newly covers, or covered.
	Started []ticket.StreamID
	// Key is the newest ticket key that the agent has.
	Key     uint64
	Leaving bool
}

// Report enters an agent's load. It ignores a source that is not registered, and reports false.
func (l *Ledger) Report(load LoadReport, now time.Time) (registered bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.sources[load.Source]
	if a == nil || a.source.Disk != load.Disk {
		return false
	}
	if a.boot != load.Boot || load.Sequence >= a.sequence {
		a.boot, a.sequence, a.key = load.Boot, load.Sequence, load.Key
		a.reported, a.excess, a.suspected, a.left = load.Used, load.Excess, false, load.Leaving
		a.heard, a.trustedUntil = now, now.Add(SuspectAfter)
		a.kept = load.Kept
		l.setThrough(a, load.Through)
	}
	for _, id := range load.Started {
		l.reservations.release(id, now)
	}
	return true
}

// Suspect makes viewers avoid a source until its next heartbeat.
func (l *Ledger) Suspect(source string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.sources[source]; a != nil {
		a.suspected = true
		l.setThrough(a, nil) // its viewers need that room to go on elsewhere
	}
}

// Release gives back what an unused ticket reserves.
func (l *Ledger) Release(id ticket.StreamID, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations.release(id, now)
}

// SourceStatus is one source's entry in the ledger.
type SourceStatus struct {
	// Used includes the unused tickets.
	Used resource.Vector
	// BehindHomes is the part of an archive's Used whose streams count at a home disk too.
	BehindHomes resource.Vector
	Heard       time.Time
	// Fresh is set if the agent was heard lately, and Left if it said that it is stopping.
	Fresh, Left bool
	// Key is the newest ticket key that the agent is known to have.
	Key uint64
}

// SourceStatus returns a source's entry, which is zero for an unknown source.
func (l *Ledger) SourceStatus(source string, now time.Time) SourceStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations.expire(now)
	if a := l.sources[source]; a != nil {
		return SourceStatus{a.used(), a.usedBehindHomes(), a.heard, a.fresh(now), a.left, a.key}
	}
	return SourceStatus{}
}

// Utilisation returns the largest share of any limit that a source's streams take.
func (l *Ledger) Utilisation(source string) float64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.sources[source]; a != nil {
		share, _ := resource.LoadFactor(a.used(), a.source.Limits, resource.Vector{})
		return share
	}
	return 0
}

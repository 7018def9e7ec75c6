package admission

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// In a blackout most sources are silent. The fault is then more likely between
// them and this controller than in so many of them, and viewers may still reach
// them. So they are sent where the title last was, with the load last heard.

const (
	// blackoutLimit is how long that goes on, unless Config.RepairAfter is longer.
	blackoutLimit = 10 * time.Minute
	// blackoutOnset is the time within which sources that fall silent do so together.
	blackoutOnset = 10 * time.Second
)

// lastKnown returns when a source that is down was last taken to be there.
func (a *sourceEntry) lastKnown() time.Time {
	if a.heard.IsZero() { // this controller has started since
		return a.source.Since
	}
	return a.heard
}

// blackout reports whether a viewer may be sent to a title's holders that are
// down, and if so since when they must have been known. One that fell silent
// before the others did so for a reason of its own.
func (l *Ledger) blackout(entry *titleEntry, now time.Time) (since time.Time, ok bool) {
	var latest time.Time
	for _, h := range entry.holders {
		if h.tier(now) == tierLastKnown && h.lastKnown().After(latest) {
			latest = h.lastKnown()
		}
	}
	if latest.IsZero() || now.Sub(latest) > max(blackoutLimit, l.config.RepairAfter) {
		return since, false
	}
	silent, diskHeard := 0, false
	for _, a := range l.sources {
		switch {
		case a.fresh(now):
			diskHeard = diskHeard || !a.source.IsArchive() && a.source.Open()
		case !a.left && a.source.Mode != cluster.Maintenance:
			silent++
		}
	}
	recallable := diskHeard && slices.ContainsFunc(entry.archives, func(a *sourceEntry) bool { return a.source.Up && a.fresh(now) })
	return latest.Add(-blackoutOnset), cluster.MostOf(silent, len(l.sources)) && !recallable
}

// servesInBlackout reports whether a holder that is not heard is where a viewer would be sent all the same.
func (l *Ledger) servesInBlackout(entry *titleEntry, h holder, now time.Time) bool {
	if h.tier(now) != tierLastKnown || slices.ContainsFunc(entry.holders, func(other holder) bool { return other.tier(now) < tierLastKnown }) {
		return false
	}
	since, blackout := l.blackout(entry, now)
	return blackout && !h.lastKnown().Before(since)
}

package admission

import (
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// guarantee returns what a new stream of an adaptive title reserves on a source. It is
// zero for a title of one rate, and on a source whose agent treats every title as one.
func (l *Ledger) guarantee(e *titleEntry, a *sourceEntry) units.BitRate {
	if !e.adaptive || !a.source.FollowsRenditions() {
		return 0
	}
	return e.title.Renditions.Guarantee(e.title.BitRate, l.config.Floor())
}

// needOn returns what a new stream of a title reserves on a source.
func (l *Ledger) needOn(e *titleEntry, a *sourceEntry) resource.Vector {
	return l.needWith(e, l.guarantee(e, a))
}

func (l *Ledger) needWith(e *titleEntry, guarantee units.BitRate) resource.Vector {
	if guarantee == 0 {
		return l.Need(e.title)
	}
	return l.Need(e.title).WithRate(guarantee)
}

// loadFactor is that of a new stream. It is at most 1 if the stream fits beside the reservations.
func (a *sourceEntry) loadFactor(need resource.Vector) (float64, resource.Dimension) {
	factor, binding := resource.LoadFactor(need, a.source.Limits, a.used())
	if a.excess != 0 {
		factor = a.byUse(factor, need)
	}
	return factor, binding
}

// byUse scales the factor of a stream that fits from the bandwidth that is reserved to that which is in use.
// Sources that have none left still fit. They come last, in the order of their reservations.
func (a *sourceEntry) byUse(factor float64, need resource.Vector) float64 {
	used := a.used()
	reserved, _ := resource.LoadFactor(need, a.source.Limits, used)
	if factor > 1 || reserved == 0 || reserved > 1 {
		return factor
	}
	inUse, _ := resource.LoadFactor(need, a.source.Limits, used.Add(resource.Vector{Disk: a.excess, Network: a.excess}))
	return min(factor*inUse/reserved, 1-(1-factor)/1000)
}

// qualityRefusal is a refusal that a quality floor could have prevented.
type qualityRefusal struct {
	title *state.Title
	at    time.Time
}

// noteRefusal passes over a viewer who lacked more than bandwidth.
func (l *Ledger) noteRefusal(e *titleEntry, now time.Time) {
	if !e.adaptive {
		return
	}
	for _, h := range e.holders {
		if factor, _ := h.loadFactor(l.Need(e.title)); factor <= 1 || !h.source.FollowsRenditions() {
			continue
		}
		if rest, _ := h.loadFactor(l.Need(e.title).WithRate(0)); rest <= 1 {
			l.refused = qualityRefusal{e.title, now}
		}
	}
}

// RefusedForQuality returns the last adaptive title that refused a viewer for lack of bandwidth, or nil, and when.
func (l *Ledger) RefusedForQuality() (*state.Title, time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.refused.title, l.refused.at
}

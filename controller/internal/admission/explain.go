package admission

import (
	"math"
	"time"

	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/placement"
)

// Eligibility is why a holder would or would not take the next viewer.
type Eligibility uint8

// The rulings.
const (
	Takes    Eligibility = iota
	Busier               // it has room, but another has more
	Reserve              // it has room, but is used only when better holders have none
	Full                 // it has no room
	Silent               // it has not been heard, and another holder has
	Excluded             // it is down, or its replica is on its way off a draining source
	Yielding             // a copy waits for its room
)

// HolderStatus is a holder's standing with the next viewer.
type HolderStatus struct {
	Ruling  Eligibility
	Factor  float64
	Binding resource.Dimension
}

// Explain returns what Admit would answer, and its verdict on each holder that serves viewers.
func (l *Ledger) Explain(title string, now time.Time) (ResultCode, map[string]HolderStatus) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry := l.entry(title)
	if entry == nil {
		return Unknown, nil
	}
	l.reservations.expire(now)
	chosen, result := l.choose(entry, &Request{}, now)
	best, lowest := tierNever, math.Inf(1)
	if result == Admitted {
		best = chosen.tier(now)
		lowest, _ = chosen.loadFactor(l.needOn(entry, chosen.sourceEntry))
	}
	verdicts := map[string]HolderStatus{}
	for _, h := range entry.holders {
		var v HolderStatus
		v.Factor, v.Binding = h.loadFactor(l.needOn(entry, h.sourceEntry))
		switch tier := h.tier(now); {
		case tier == tierNever, tier == tierLastKnown && !l.servesInBlackout(entry, h, now):
			v.Ruling = Excluded
		case tier == tierRetiring && entry.yields(h, now):
			v.Ruling = Yielding
		case v.Factor > 1:
			v.Ruling = Full
		case tier == tierSilent && best != tierSilent:
			v.Ruling = Silent
		case tier > best:
			v.Ruling = Reserve
		case l.config.Scheme == placement.LBF && v.Factor > lowest:
			v.Ruling = Busier
		}
		verdicts[h.source.ID] = v
	}
	return result, verdicts
}

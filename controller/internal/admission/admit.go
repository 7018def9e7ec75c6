package admission

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// ResultCode is the answer to a viewer.
type ResultCode uint8

// The results.
const (
	Admitted    ResultCode = iota
	Saturated              // every copy on disk is busy
	Staging                // only an archive has it
	Unavailable            // no copy can be reached
	TooMany                // the client has too many unused tickets, or waiting recalls
	Unknown                // there is no such title
	Deferred               // followers may have spent the room: ask again in a moment
)

func (r ResultCode) String() string {
	return [...]string{"admitted", "saturated", "staging", "unavailable", "too_many_tickets", "not_found", "deferred"}[r]
}

// Request is what a viewer wants of the ledger.
type Request struct {
	Title string
	// After names the title that the viewer has just watched, if that is known.
	After string
	// Client, if valid, is held to the limits of Config.
	Client netip.Addr
	// Peek finds the source but reserves nothing, and is no demand.
	Peek bool
	// Again marks a viewer who has been counted as demand already.
	Again bool
	// Avoid names a source that has just turned this viewer away.
	Avoid string
	// Failed names the sources that a gateway has just tried for this viewer.
	Failed []string
	// Bounces counts the sources that have turned this viewer away, Avoid among them.
	Bounces int
	// TicketLimit, if not zero, is a gateway's own bound on the Client's unused tickets.
	TicketLimit int
	// Unreserved marks a viewer who takes only what streams leave, and so needs no room.
	Unreserved bool
	// Uncounted marks a request that is no demand, but is held to the client's limit of recalls.
	Uncounted bool
	// Viewer, if not zero, is that of the stream from which this one takes over.
	Viewer ticket.Viewer
	// Superseded, if set, is the key of the old version that the viewer is watching.
	Superseded string
}

// IsDemand reports whether the request counts as a viewer who wants the title.
func (r *Request) IsDemand() bool { return !r.Peek && !r.Again && !r.Uncounted }

// Decision is where a viewer goes. Only Result, Title and Wait are set for one who is refused.
type Decision struct {
	Result ResultCode
	Title  *state.Title
	Source *state.Source
	Stream ticket.StreamID
	Need   resource.Vector
	// Guarantee is the ticket's: it is set if the reservation will follow what the viewer plays.
	Guarantee units.BitRate
	// Key is the newest ticket key that the source is known to have.
	Key uint64
	// Missed is set if no replica on a disk could take the viewer, so that an archive serves them.
	Missed bool
	// Archive is set if it does so through Source, which is the title's home. The stream is reserved at both.
	Archive string
	// Reclaim is set if the replica is retiring or spare, and should be made active.
	Reclaim bool
	// Wait is how long a title that is staging should take to reach a disk.
	// With TooMany it is set only for the limit of recalls, and is until the first of them ends.
	Wait time.Duration
}

// tier is how willingly a holder is used. One of a later tier is used only
// when no earlier one has room.
type tier uint8

const (
	tierActive tier = iota
	tierMaintenance
	tierRetiring
	tierSpare
	tierArchive
	// tierSilent is used only if no holder has been heard from: the silence
	// may be this controller's own, and the agent is the last guard anyway.
	tierSilent
	// tierLastKnown is down, and used only in a blackout.
	tierLastKnown
	tierNever
)

func (h holder) tier(now time.Time) tier {
	switch fresh := h.fresh(now); {
	case h.class != cluster.Active && h.source.Mode == cluster.Draining:
		return tierNever
	case !fresh && h.source.Up && !h.left:
		return tierSilent
	case !fresh && !h.left:
		return tierLastKnown
	case !fresh:
		return tierNever
	case h.source.IsArchive():
		return tierArchive
	case h.class == cluster.Retiring:
		return tierRetiring
	case h.class == cluster.Spare:
		return tierSpare
	case h.source.Mode == cluster.Maintenance:
		return tierMaintenance
	}
	return tierActive
}

// Admit chooses a viewer's source, and reserves the stream's needs there.
func (l *Ledger) Admit(r Request, now time.Time) Decision {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry := l.entry(cmp.Or(r.Superseded, r.Title))
	if entry == nil {
		return Decision{Result: Unknown}
	}
	if r.Avoid == entry.title.Remains { // it may have lacked only one file, and says so if it is asked again
		r.Avoid = ""
	}
	l.reservations.expire(now)
	if l.hasTooMany(&r) {
		return Decision{Result: TooMany, Title: entry.title}
	}
	chosen, result := l.route(entry, &r, now)
	if result == Admitted && !r.Peek && !r.Unreserved && l.mustDefer(entry, chosen.holder, r.Client, now) {
		return Decision{Result: Deferred, Title: entry.title}
	}
	if result == Staging {
		if wait, ok := l.admitRecall(r, entry, now); !ok {
			return Decision{Result: TooMany, Title: entry.title, Wait: max(wait, time.Second)}
		}
	}
	d := Decision{Result: result, Title: entry.title}
	switch result {
	case Saturated:
		l.noteRefusal(entry, now)
	case Staging:
		d.Wait = l.recallTime(entry, now)
	case Admitted:
		d.Guarantee = l.guarantee(entry, chosen.sourceEntry)
		d.Source, d.Need, d.Key, d.Missed = chosen.source, l.needWith(entry, d.Guarantee), chosen.key, chosen.source.IsArchive()
		d.Reclaim = !r.Peek && chosen.class != cluster.Active && chosen.source.Open()
		viewer := cmp.Or(uint64(r.Viewer), l.rng.Uint64())
		if r.Peek || r.Unreserved {
			d.Stream = ticket.NewStreamID(0, viewer)
		} else {
			d.Stream = l.reservations.add(chosen.sourceEntry, d.Need, r.Client, viewer, now)
			if chosen.archive != nil {
				l.reservations.addBehind(chosen.archive.behindHomes, d.Need, viewer, now)
			}
		}
		if chosen.archive != nil {
			d.Missed, d.Archive = true, chosen.archive.source.ID
			if !r.Peek && chosen.archive.fresh(now) {
				entry.lastHome = chosen.sourceEntry
			}
		}
	}
	if !r.Peek {
		l.count(entry, &r, &d, now)
	}
	return d
}

func (l *Ledger) hasTooMany(r *Request) bool {
	if !r.Client.IsValid() || r.Unreserved {
		return false
	}
	unused := l.reservations.unusedBy(r.Client)
	return l.config.TicketsPerClient > 0 && unused >= l.config.TicketsPerClient || r.TicketLimit > 0 && unused >= r.TicketLimit
}

func (l *Ledger) choose(entry *titleEntry, r *Request, now time.Time) (holder, ResultCode) {
	reachable := false
	for tier := tierActive; tier < tierSilent || tier < tierNever && !reachable; tier++ {
		var since time.Time
		if tier == tierLastKnown {
			var blackout bool
			if since, blackout = l.blackout(entry, now); !blackout {
				break
			}
		}
		l.candidates, l.factors = l.candidates[:0], l.factors[:0]
		for _, h := range entry.holders {
			if h.tier(now) != tier || tier == tierLastKnown && h.lastKnown().Before(since) {
				continue
			}
			if tier == tierRetiring && len(r.Failed) == 0 && entry.yields(h, now) { // a viewer in mid-play comes before the copy
				continue
			}
			if reachable = true; h.source.ID != r.Avoid && !slices.Contains(r.Failed, h.source.ID) {
				factor, _ := h.loadFactor(l.needOn(entry, h.sourceEntry))
				if r.Unreserved {
					factor = 1 - 1/(1+factor) // the same order, but every holder fits
				}
				l.candidates, l.factors = append(l.candidates, h), append(l.factors, factor)
			}
		}
		if i := l.config.Scheme.Select(l.factors, l.rng); i >= 0 {
			return l.candidates[i], Admitted
		}
	}
	if reachable {
		return holder{}, Saturated
	}
	for _, archive := range entry.archives {
		if archive.source.Up {
			return holder{}, Staging
		}
	}
	return holder{}, Unavailable
}

// yields reports whether a retiring replica takes no more viewers, because a copy
// waits for its room and another disk serves the title. To reclaim it whenever
// that disk is full would keep the copy waiting for ever.
func (e *titleEntry) yields(h holder, now time.Time) bool {
	return e.title.Move(h.source.ID).Reason == cluster.ForRoom &&
		slices.ContainsFunc(e.holders, func(other holder) bool { return other.tier(now) == tierActive })
}

// Serves reports whether a viewer who has a stream of the title on a source
// can still be sent there, and returns the title and the source if so.
// For an old version, title is its key.
func (l *Ledger) Serves(title, source string, now time.Time) (*state.Title, *state.Source) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.entry(title); entry != nil {
		for _, h := range entry.holders {
			if h.source.ID == source && (h.fresh(now) || l.servesInBlackout(entry, h, now)) {
				return entry.title, h.source
			}
		}
	}
	return nil, nil
}

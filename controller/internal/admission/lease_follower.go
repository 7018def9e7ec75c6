package admission

import (
	"net/netip"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/placement"
)

// wantedTime is how long a follower goes on leasing a source after the last viewer of one of its titles.
const wantedTime = 2 * time.Second

// followerLease is a follower's side of leases.
type followerLease struct {
	lease Lease
	// asked is when the latest renewal began, and until is when its lease may no longer be spent.
	asked, until time.Time
	sequence     uint64
	wanted       []*sourceEntry
	clients      map[netip.Addr]int
	// issued has not been answered for. It is batch, and began at since.
	issued []Issued
	places map[issuedKey]int
	batch  uint64
	since  time.Time
}

type issuedKey struct {
	title  *titleEntry
	source *sourceEntry
	need   resource.Vector
}

// leaseShare is a source's part in a follower's lease.
type leaseShare struct {
	// wanted is zero unless the source is in followerLease.wanted.
	wanted time.Time
	// asked is set if the last renewal named the source, and granted if it was given room.
	asked, granted bool
	room, spent    resource.Vector
}

// AdmitLeased admits a new viewer on this follower's lease, or reports that the
// leader must decide. index is how far the log has been applied here.
func (l *Ledger) AdmitLeased(r *Request, index uint64, now time.Time) (Decision, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry, f := l.entry(r.Title), &l.following
	// The leader ends the hold of a recalled title, and alone knows a gateway's count of a client's tickets.
	if entry == nil || entry.title.Held(now) || r.Peek || r.Again || r.TicketLimit > 0 {
		return Decision{}, false
	}
	chosen, ok := l.chooseLeased(entry, now)
	if !ok || !now.Before(f.until) || index < f.lease.Index || !f.takeFor(r.Client) {
		return Decision{}, false
	}
	guarantee := l.guarantee(entry, chosen.sourceEntry)
	need := l.needWith(entry, guarantee)
	chosen.share.spent = chosen.share.spent.Add(need)
	// The ticket is reserved here too, for when this controller must decide alone.
	l.reservations.expire(now)
	stream := l.reservations.add(chosen.sourceEntry, need, r.Client, l.rng.Uint64(), now)
	f.note(issuedKey{entry, chosen.sourceEntry, need}, Ticket{stream.Viewer(), r.Client, r.After})
	return Decision{Title: entry.title, Source: chosen.source, Stream: stream, Need: need, Guarantee: guarantee, Key: chosen.key}, true
}

// chooseLeased chooses by what is left of each room, which is in proportion to the source's own.
func (l *Ledger) chooseLeased(entry *titleEntry, now time.Time) (holder, bool) {
	l.candidates, l.factors = l.candidates[:0], l.factors[:0]
	// The choice is the leader's unless this controller can make the same one.
	same := true
	for _, h := range entry.holders {
		if h.class != cluster.Active || !h.source.Up || h.source.IsArchive() {
			continue
		}
		if h.share.wanted.IsZero() {
			l.following.wanted = append(l.following.wanted, h.sourceEntry)
		}
		h.share.wanted = now
		need := l.needOn(entry, h.sourceEntry)
		factor, _ := resource.LoadFactor(need, h.share.room, h.share.spent)
		if h.excess != 0 {
			factor = h.byUse(factor, need)
		}
		switch fits := h.share.granted && factor <= 1; {
		case fits && h.tier(now) == tierActive:
			l.candidates, l.factors = append(l.candidates, h), append(l.factors, factor)
		case fits, !h.share.asked, l.config.Scheme != placement.LBF:
			same = false
		}
	}
	if i := l.config.Scheme.Select(l.factors, l.rng); same && i >= 0 {
		return l.candidates[i], true
	}
	return holder{}, false
}

// takeFor counts a client's ticket, if the lease allows another.
func (f *followerLease) takeFor(client netip.Addr) bool {
	switch {
	case !client.IsValid():
		return true
	case f.lease.LeaderClients:
		return false
	case f.lease.ClientTickets == 0:
		return true
	case f.clients[client] >= f.lease.ClientTickets, slices.Contains(f.lease.BusyClients, client):
		return false
	}
	f.clients[client]++
	return true
}

func (f *followerLease) note(key issuedKey, issued Ticket) {
	place, ok := f.places[key]
	if !ok {
		place, f.places[key] = len(f.issued), len(f.issued)
		f.issued = append(f.issued, Issued{Title: key.title.title.Key, Source: key.source.source.ID, Need: key.need})
	}
	f.issued[place].Tickets = append(f.issued[place].Tickets, issued)
}

// HandBack ends this follower's lease, and returns what to tell the leader.
// It reports false if there is nothing to tell, and nothing to ask for.
func (l *Ledger) HandBack(follower string, now time.Time) (Renewal, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f := &l.following
	if now.Sub(f.since) > resendTime {
		f.issued = nil
	}
	f.sequence++
	r := Renewal{Follower: follower, Sequence: f.sequence, Issued: f.issued, Batch: f.batch, Late: now.Sub(f.since) >= leaseHold}
	held := len(f.wanted) > 0
	f.asked, f.until = now, time.Time{}
	f.wanted = slices.DeleteFunc(f.wanted, func(a *sourceEntry) bool {
		if now.Sub(a.share.wanted) > wantedTime {
			a.share = leaseShare{}
			return true
		}
		a.share = leaseShare{wanted: a.share.wanted, asked: true}
		r.Wanted = append(r.Wanted, a.source.ID)
		return false
	})
	return r, held || len(r.Issued) > 0
}

// Accept takes the leader's answer to the latest HandBack.
func (l *Ledger) Accept(lease Lease) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f := &l.following
	f.lease, f.until, f.clients = lease, f.asked.Add(leaseTime), map[netip.Addr]int{}
	f.issued, f.places, f.batch, f.since = nil, map[issuedKey]int{}, f.batch+1, f.asked
	for _, a := range f.wanted {
		a.share.room, a.share.granted = lease.Rooms[a.source.ID]
	}
}

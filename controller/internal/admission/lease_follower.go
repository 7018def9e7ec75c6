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

// tenant is a follower's side of leases.
type tenant struct {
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

// tenancy is a source's part in a follower's lease.
type tenancy struct {
	// wanted is zero unless the source is in tenant.wanted.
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
	entry, t := l.titles[r.Title], &l.tenant
	// The leader ends the hold of a recalled title, and alone knows a gateway's count of a client's tickets.
	if entry == nil || entry.title.Held(now) || r.Peek || r.Again || r.TicketLimit > 0 {
		return Decision{}, false
	}
	chosen, ok := l.chooseLeased(entry, now)
	if !ok || !now.Before(t.until) || index < t.lease.Index || !t.takeFor(r.Client) {
		return Decision{}, false
	}
	chosen.tenancy.spent = chosen.tenancy.spent.Add(entry.need)
	// The ticket is reserved here too, for when this controller must decide alone.
	l.reservations.expire(now)
	stream := l.reservations.add(chosen.sourceEntry, entry.need, r.Client, l.rng.Uint64(), now)
	t.note(issuedKey{entry, chosen.sourceEntry, entry.need}, Ticket{stream.Viewer(), r.Client, r.After})
	return Decision{Title: entry.title, Source: chosen.source, Stream: stream, Need: entry.need, Key: chosen.key}, true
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
		if h.tenancy.wanted.IsZero() {
			l.tenant.wanted = append(l.tenant.wanted, h.sourceEntry)
		}
		h.tenancy.wanted = now
		factor, _ := resource.LoadFactor(entry.need, h.tenancy.room, h.tenancy.spent)
		switch fits := h.tenancy.granted && factor <= 1; {
		case fits && h.tier(now) == tierActive:
			l.candidates, l.factors = append(l.candidates, h), append(l.factors, factor)
		case fits, !h.tenancy.asked, l.config.Scheme != placement.LBF:
			same = false
		}
	}
	if i := l.config.Scheme.Select(l.factors, l.rng); same && i >= 0 {
		return l.candidates[i], true
	}
	return holder{}, false
}

// takeFor counts a client's ticket, if the lease allows another.
func (t *tenant) takeFor(client netip.Addr) bool {
	switch {
	case !client.IsValid():
		return true
	case t.lease.LeaderClients:
		return false
	case t.lease.ClientTickets == 0:
		return true
	case t.clients[client] >= t.lease.ClientTickets, slices.Contains(t.lease.BusyClients, client):
		return false
	}
	t.clients[client]++
	return true
}

func (t *tenant) note(key issuedKey, issued Ticket) {
	place, ok := t.places[key]
	if !ok {
		place, t.places[key] = len(t.issued), len(t.issued)
		t.issued = append(t.issued, Issued{Title: key.title.title.ID, Source: key.source.source.ID, Need: key.need})
	}
	t.issued[place].Tickets = append(t.issued[place].Tickets, issued)
}

// HandBack ends this follower's lease, and returns what to tell the leader.
// It reports false if there is nothing to tell, and nothing to ask for.
func (l *Ledger) HandBack(follower string, now time.Time) (Renewal, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := &l.tenant
	if now.Sub(t.since) > resendTime {
		t.issued = nil
	}
	t.sequence++
	r := Renewal{Follower: follower, Sequence: t.sequence, Issued: t.issued, Batch: t.batch, Late: now.Sub(t.since) >= leaseHold}
	held := len(t.wanted) > 0
	t.asked, t.until = now, time.Time{}
	t.wanted = slices.DeleteFunc(t.wanted, func(a *sourceEntry) bool {
		if now.Sub(a.tenancy.wanted) > wantedTime {
			a.tenancy = tenancy{}
			return true
		}
		a.tenancy = tenancy{wanted: a.tenancy.wanted, asked: true}
		r.Wanted = append(r.Wanted, a.source.ID)
		return false
	})
	return r, held || len(r.Issued) > 0
}

// Accept takes the leader's answer to the latest HandBack.
func (l *Ledger) Accept(lease Lease) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := &l.tenant
	t.lease, t.until, t.clients = lease, t.asked.Add(leaseTime), map[netip.Addr]int{}
	t.issued, t.places, t.batch, t.since = nil, map[issuedKey]int{}, t.batch+1, t.asked
	for _, a := range t.wanted {
		a.tenancy.room, a.tenancy.granted = lease.Rooms[a.source.ID]
	}
}

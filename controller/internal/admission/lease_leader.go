package admission

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
)

const (
	// scarceTime is how long a source is left out of leases after a viewer was Deferred on its account.
	scarceTime = time.Second
	// maxLag is how far a follower's state may be behind the leader's while it admits viewers.
	maxLag = time.Second
)

// leaderLeases is the leader's side of leases.
type leaderLeases struct {
	followers map[string]*follower
	// out is the leases that have been neither handed back nor written off.
	out []*grantedLease
	// fence is the Index of new leases, and fenced is when it last caught up with the log.
	fence  uint64
	fenced time.Time
}

// follower is a follower's latest renewal.
type follower struct {
	sequence, batch uint64
	heard           time.Time
	lease           *grantedLease
}

type grantedLease struct {
	Lease
	at      time.Time
	sources map[string]*sourceEntry
}

// Renew takes a follower's lease back, enters its tickets, and grants the next.
// followers is how many may ask, and index is how far the log has been applied.
// It returns the tickets that were not entered before.
func (l *Ledger) Renew(r Renewal, followers int, index uint64, now time.Time) (Lease, []Issued) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reservations.expire(now)
	from := l.leading.follower(r.Follower, now)
	if r.Sequence <= from.sequence { // it was overtaken, so nobody waits for the answer
		return Lease{}, nil
	}
	l.leading.takeBack(func(g *grantedLease) bool { return g == from.lease || now.Sub(g.at) >= leaseHold })
	if r.Batch == from.batch {
		r.Issued = nil
	}
	*from = follower{sequence: r.Sequence, batch: r.Batch, heard: now}
	for _, issued := range r.Issued {
		l.enter(issued, r.Late, now)
	}
	if len(r.Wanted) == 0 {
		return Lease{}, r.Issued
	}
	if now.Sub(l.leading.fenced) >= maxLag {
		l.leading.fence, l.leading.fenced = max(l.leading.fence, index), now
	}
	from.lease = l.grant(r.Wanted, int64(max(followers, len(l.leading.out)+1)), now)
	return from.lease.Lease, r.Issued
}

func (o *leaderLeases) follower(id string, now time.Time) *follower {
	if o.followers[id] == nil {
		if o.followers == nil {
			o.followers = map[string]*follower{}
		}
		maps.DeleteFunc(o.followers, func(_ string, f *follower) bool { return now.Sub(f.heard) > 2*resendTime })
		o.followers[id] = &follower{}
	}
	return o.followers[id]
}

func (o *leaderLeases) takeBack(match func(*grantedLease) bool) {
	o.out = slices.DeleteFunc(o.out, func(g *grantedLease) bool {
		if !match(g) {
			return false
		}
		for id, a := range g.sources {
			a.leased = a.leased.Sub(g.Rooms[id])
		}
		return true
	})
}

// enter does for a follower's tickets what Admit does for the leader's own.
func (l *Ledger) enter(issued Issued, late bool, now time.Time) {
	entry, source := l.entry(issued.Title), l.sources[issued.Source]
	for _, t := range issued.Tickets {
		if source != nil && !late {
			l.reservations.takeOver(source, issued.Need, t.Client, t.Viewer, now)
		}
		if entry == nil {
			continue
		}
		visit := viewership.Visit{Demand: entry.demandOf(Admitted, false, now), After: t.After, Stay: entry.title.Duration}
		if source != nil {
			visit.Source = source.source.ID
		}
		l.note(entry, &visit, now)
	}
}

func (l *Ledger) grant(wanted []string, followers int64, now time.Time) *grantedLease {
	g := &grantedLease{at: now, sources: make(map[string]*sourceEntry, len(wanted))}
	g.Index, g.Rooms = l.leading.fence, make(map[string]resource.Vector, len(wanted))
	for _, id := range wanted {
		a := l.sources[id]
		if a == nil || g.sources[id] != nil || now.Before(a.scarceUntil) || (holder{a, cluster.Active}).tier(now) != tierActive {
			continue
		}
		if room, ok := a.spareRoom(followers); ok {
			g.Rooms[id], g.sources[id], a.leased = room, a, a.leased.Add(room)
		}
	}
	if limit := l.config.TicketsPerClient; limit > 0 {
		g.ClientTickets = limit / 2 / int(followers)
		for _, other := range l.leading.out { // one from when there were fewer followers is larger
			if other.ClientTickets > g.ClientTickets {
				g.ClientTickets = 0
			}
		}
		g.LeaderClients, g.BusyClients = g.ClientTickets == 0, l.reservations.busyClients()
	}
	l.leading.out = append(l.leading.out, g)
	return g
}

// spareRoom returns one follower's part of half the free room, or less if the others have the rest.
func (a *sourceEntry) spareRoom(followers int64) (room resource.Vector, ok bool) {
	limits, used := a.source.Limits, a.used()
	ok = true
	room.Disk = part(limits.Disk, used.Disk, a.leased.Disk, followers, &ok)
	room.Network = part(limits.Network, used.Network, a.leased.Network, followers, &ok)
	room.Memory = part(limits.Memory, used.Memory, a.leased.Memory, followers, &ok)
	room.CPU = part(limits.CPU, used.CPU, a.leased.CPU, followers, &ok)
	room.Streams = part(limits.Streams, used.Streams, a.leased.Streams, followers, &ok)
	return room, ok
}

// part clears ok if nothing is left, because a limit of zero would not bind.
func part[N ~int64](limit, used, leased N, followers int64, ok *bool) N {
	if limit == 0 {
		return 0
	}
	half := (limit - used) / 2
	share := min(half/N(followers), half-leased)
	*ok = *ok && share > 0
	return share
}

// mustDefer reports whether a viewer's ticket could be one too many, given what
// followers may have issued. If so, the next leases leave the title's holders out.
func (l *Ledger) mustDefer(entry *titleEntry, chosen holder, client netip.Addr, now time.Time) bool {
	if len(l.leading.out) == 0 {
		return false
	}
	l.leading.takeBack(func(g *grantedLease) bool { return now.Sub(g.at) >= leaseHold })
	if factor, _ := resource.LoadFactor(l.needOn(entry, chosen.sourceEntry), chosen.source.Limits, chosen.used().Add(chosen.leased)); factor > 1 {
		chosen.scarceUntil = now.Add(scarceTime) // a home is no holder
		for _, h := range entry.holders {
			h.scarceUntil = now.Add(scarceTime)
		}
		return true
	}
	if !client.IsValid() || l.config.TicketsPerClient == 0 {
		return false
	}
	possible := l.reservations.unusedBy(client)
	for _, g := range l.leading.out {
		if !slices.Contains(g.BusyClients, client) {
			possible += g.ClientTickets
		}
	}
	return possible >= l.config.TicketsPerClient
}

// Fence reports whether every follower that may be admitting viewers has applied
// the log up to index. It sees to it that they soon have.
func (l *Ledger) Fence(index uint64, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leading.fence = max(l.leading.fence, index)
	return !slices.ContainsFunc(l.leading.out, func(g *grantedLease) bool { return g.Index < index && now.Sub(g.at) < leaseTime })
}

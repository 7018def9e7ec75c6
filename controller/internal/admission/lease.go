package admission

import (
	"net/netip"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
)

// Followers admit viewers on a lease. The leader's ledger has every ticket, but
// learns of a follower's late, so it keeps this true of each source:
//
//	load that it knows + rooms that it has leased ≤ the source's limits
//
// It leases half of the free room at most, in equal parts. A follower spends only
// its part, and asks the leader about any viewer who does not fit. At each
// renewal it first stops spending, then hands back the lease with the tickets
// that it has issued, which the leader enters as its own. The leader chooses and
// refuses by the load that it knows, so a lease refuses nobody. A viewer who fits
// only in leased room is Deferred until the next renewal, which leaves that source
// out. A client's limit of unused tickets is shared in the same way.
//
// A lease that is not handed back is written off after leaseHold. By then the
// agents have reported those of its tickets that are in use, and they turn away
// any viewer who is left without room. A new leader knows of no lease, just as it
// knows of none of the old leader's unused tickets.

const (
	// RenewalInterval is how long a follower keeps a lease, and so how long a viewer is Deferred.
	RenewalInterval = 50 * time.Millisecond
	// leaseTime is how long a lease may be spent if its renewal is late. The follower
	// counts from when it asked, so it has stopped before the leader takes it to have.
	leaseTime = 250 * time.Millisecond
	// leaseHold is how long the leader keeps leased room free: that, a heartbeat, and some slack.
	leaseHold = 1500 * time.Millisecond
	// resendTime is how long a follower tries to hand over one batch of tickets.
	resendTime = 5 * time.Minute
)

// Renewal hands a lease back, and asks for the next.
type Renewal struct {
	// Follower names a process, and Sequence orders its attempts.
	Follower string `json:"follower"`
	Sequence uint64 `json:"sequence"`
	// Issued is repeated, under the same Batch, until a leader has answered.
	Issued []Issued `json:"issued,omitempty"`
	Batch  uint64   `json:"batch"`
	// Late marks tickets that count as demand, but reserve nothing: their lease has been written off.
	Late bool `json:"late,omitempty"`
	// Wanted is the sources that hold what the follower's viewers have lately asked for.
	Wanted []string `json:"wanted,omitempty"`
}

// Issued is a follower's tickets for one title on one source.
type Issued struct {
	Title   string          `json:"title"`
	Source  string          `json:"source"`
	Need    resource.Vector `json:"need"`
	Tickets []Ticket        `json:"tickets"`
}

// Ticket is one viewer whom a follower has admitted. The other fields are those of the Request.
type Ticket struct {
	Viewer ticket.Viewer `json:"v"`
	Client netip.Addr    `json:"c,omitzero"`
	After  string        `json:"a,omitempty"`
}

// Lease is what a follower may admit without asking.
type Lease struct {
	// Rooms are limits, for those of the wanted sources that have room to spare.
	Rooms map[string]resource.Vector `json:"rooms,omitempty"`
	// ClientTickets, if not zero, bounds the tickets for one client. BusyClients get none.
	ClientTickets int          `json:"client_tickets,omitempty"`
	BusyClients   []netip.Addr `json:"busy_clients,omitempty"`
	// LeaderClients is set if the limit of a client's tickets is too low to share.
	LeaderClients bool `json:"leader_clients,omitempty"`
	// Index is how far the follower must have applied the log.
	Index uint64 `json:"index"`
}

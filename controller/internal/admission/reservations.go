package admission

import (
	"net/netip"
	"time"

	"example.com/vodplane/internal/resource"
	"example.com/vodplane/internal/ticket"
)

// ReservedFor is how long a ticket that is not used holds its capacity.
const ReservedFor = 10 * time.Second

// reservations is a queue of the unused tickets, oldest first. A stream id's
// serial number is its place in the queue, so finding one takes no map.
type reservations struct {
	ring    []reservation // its length is a power of two
	first   uint64        // the serial number of the oldest
	count   int
	clients map[netip.Addr]int
}

type reservation struct {
	account *account // nil once released
	need    resource.Vector
	stream  ticket.StreamID
	client  netip.Addr
	expires time.Time
}

func (q *reservations) at(serial uint64) *reservation {
	return &q.ring[serial&uint64(len(q.ring)-1)]
}

func (q *reservations) resize(size int) {
	old := *q
	q.ring = make([]reservation, size)
	for serial := q.first; serial < q.first+uint64(q.count); serial++ {
		*q.at(serial) = *old.at(serial)
	}
}

func (q *reservations) add(a *account, need resource.Vector, client netip.Addr, random uint64, now time.Time) ticket.StreamID {
	if q.count == len(q.ring) {
		q.resize(max(64, 2*q.count))
	}
	serial := q.first + uint64(q.count)
	id := ticket.NewStreamID(serial, random)
	*q.at(serial) = reservation{a, need, id, client, now.Add(ReservedFor)}
	q.count++
	a.reserved = a.reserved.Add(need)
	if client.IsValid() {
		if q.clients == nil {
			q.clients = map[netip.Addr]int{}
		}
		q.clients[client]++
	}
	return id
}

func (q *reservations) release(id ticket.StreamID) {
	if id.Serial()-q.first >= uint64(q.count) {
		return
	}
	r := q.at(id.Serial())
	if r.account == nil || r.stream != id {
		return
	}
	r.account.reserved = r.account.reserved.Sub(r.need)
	if r.client.IsValid() {
		if q.clients[r.client]--; q.clients[r.client] == 0 {
			delete(q.clients, r.client)
		}
	}
	r.account = nil
}

func (q *reservations) expire(now time.Time) {
	for q.count > 0 {
		oldest := q.at(q.first)
		if oldest.account != nil && now.Before(oldest.expires) {
			break
		}
		q.release(oldest.stream)
		q.first++
		q.count--
	}
	if len(q.ring) > 1024 && q.count < len(q.ring)/8 {
		q.resize(len(q.ring) / 2)
	}
}

package admission

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/expiring"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// ReservedFor is how long a ticket that is not used holds its capacity.
const ReservedFor = 10 * time.Second

// earlyTime is longer than a follower takes to hand over a ticket that is not Late.
const earlyTime = 2 * leaseHold

const blockSize = 1024

// reservations is a queue of the unused tickets, oldest first. A stream id's
// serial number is its place in the queue, so finding one takes no map. It
// grows by blocks, so no viewer waits while it is copied.
type reservations struct {
	blocks  []*[blockSize]reservation // the first holds the oldest
	spare   *[blockSize]reservation
	first   uint64 // the serial number of the oldest
	count   uint64
	epoch   time.Time
	clients map[[16]byte]int
	// busy is the clients with busyFrom tickets or more, unless that is zero.
	busy     map[[16]byte]netip.Addr
	busyFrom int
	// takenOver has the serial numbers of followers' tickets, whose ids name a place in another queue.
	takenOver map[ticket.Viewer]uint64
	// early is the tickets that were used or given up before they could be taken over.
	early expiring.Maps[ticket.Viewer, bool]
}

// reservation fits one cache line.
type reservation struct {
	sourceEntry *sourceEntry // nil once released
	random      uint64
	expires     time.Duration // after the epoch
	rate        units.BitRate
	memory      units.Bytes
	cpu         units.Millicores
	client      [16]byte // zero if it is not limited
}

func (q *reservations) at(serial uint64) *reservation {
	return &q.blocks[serial/blockSize-q.first/blockSize][serial%blockSize]
}

func (q *reservations) unusedBy(client netip.Addr) int { return q.clients[client.As16()] }

func (q *reservations) add(a *sourceEntry, need resource.Vector, client netip.Addr, random uint64, now time.Time) ticket.StreamID {
	serial := q.first + q.count
	if int(serial/blockSize-q.first/blockSize) == len(q.blocks) {
		if q.spare == nil {
			q.spare = new([blockSize]reservation)
		}
		q.blocks, q.spare = append(q.blocks, q.spare), nil
	}
	if q.count == 0 {
		q.epoch = now
	}
	*q.at(serial) = reservation{a, random, now.Sub(q.epoch) + ReservedFor, need.Network, need.Memory, need.CPU, client.As16()}
	q.count++
	a.reserved = a.reserved.Add(need)
	if client.IsValid() {
		if q.clients == nil {
			q.clients, q.busy = map[[16]byte]int{}, map[[16]byte]netip.Addr{}
		}
		key := client.As16()
		if q.clients[key]++; q.clients[key] == q.busyFrom {
			q.busy[key] = client
		}
	}
	return ticket.NewStreamID(serial, random)
}

// addBehind makes the ticket that was added last reserve an archive too.
// That entry is known by its place, and by the complement of the ticket's random number.
func (q *reservations) addBehind(archive *sourceEntry, need resource.Vector, random uint64, now time.Time) {
	q.add(archive, need, netip.Addr{}, ^random, now)
}

// takeOver is add for a ticket that a follower has issued.
func (q *reservations) takeOver(a *sourceEntry, need resource.Vector, client netip.Addr, viewer ticket.Viewer, now time.Time) {
	if q.early.Recent[viewer] || q.early.Older[viewer] {
		return
	}
	if q.takenOver == nil {
		q.takenOver = map[ticket.Viewer]uint64{}
	}
	q.takenOver[viewer] = q.add(a, need, client, uint64(viewer), now).Serial()
}

func (q *reservations) busyClients() []netip.Addr { return slices.Collect(maps.Values(q.busy)) }

func (q *reservations) release(id ticket.StreamID, now time.Time) {
	q.early.Age(now, earlyTime)
	if serial := id.Serial(); serial-q.first < q.count && ticket.NewStreamID(serial, q.at(serial).random) == id {
		q.giveBack(serial)
		if behind := serial + 1; behind-q.first < q.count && q.at(behind).random == ^q.at(serial).random {
			q.giveBack(behind)
		}
	} else if serial, ok := q.takenOver[id.Viewer()]; ok {
		q.giveBack(serial)
	} else {
		q.early.Recent[id.Viewer()] = true
	}
}

func (q *reservations) giveBack(serial uint64) {
	r := q.at(serial)
	if r.sourceEntry == nil {
		return
	}
	if at, ok := q.takenOver[ticket.Viewer(r.random)]; ok && at == serial {
		delete(q.takenOver, ticket.Viewer(r.random))
	}
	r.sourceEntry.reserved = r.sourceEntry.reserved.Sub(resource.Need(r.rate, r.memory, r.cpu))
	if r.sourceEntry = nil; r.client != [16]byte{} {
		if q.clients[r.client] == q.busyFrom {
			delete(q.busy, r.client)
		}
		if q.clients[r.client]--; q.clients[r.client] == 0 {
			delete(q.clients, r.client)
		}
	}
}

func (q *reservations) expire(now time.Time) {
	for age := now.Sub(q.epoch); q.count > 0; q.count-- {
		oldest := q.at(q.first)
		if oldest.sourceEntry != nil && age < oldest.expires {
			break
		}
		q.giveBack(q.first)
		if q.first++; q.first%blockSize == 0 {
			q.spare, q.blocks[0], q.blocks = q.blocks[0], nil, q.blocks[1:]
		}
	}
}

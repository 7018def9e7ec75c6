package playback

import (
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/auth/ticket"
)

func stream(viewer, serial uint64) Grant { return Grant{Stream: ticket.NewStreamID(serial, viewer)} }

func expectChain(t *testing.T, table *trails, now time.Time, want ...Grant) {
	t.Helper()
	if got := table.chain(want[0], now); !slices.Equal(got, want) {
		t.Errorf("the chain is %v, want %v", got, want)
	}
}

func TestAChainFollowsEachStreamsLatestSuccessorAndStopsAtACircle(t *testing.T) {
	table, now := newTrails(10), time.Now()
	a, b, c, ofLevel1 := stream(1, 1), stream(1, 2), stream(1, 3), stream(2, 4)
	expectChain(t, &table, now, a)
	table.add(hop{from: a.Stream, to: b, used: now})
	table.add(hop{from: b.Stream, to: ofLevel1, used: now})
	table.add(hop{from: ofLevel1.Stream, to: c, used: now})
	expectChain(t, &table, now, a, b, ofLevel1, c)
	table.add(hop{from: c.Stream, to: b, used: now})
	expectChain(t, &table, now, a, b, ofLevel1, c)
	table.add(hop{from: a.Stream, to: c, used: now})
	expectChain(t, &table, now, a, c, b, ofLevel1)
	table.add(hop{from: a.Stream, to: a, used: now})
	expectChain(t, &table, now, a)
}

func TestASuccessorLastsWhileItIsUsedAndAGatewaysHopForGood(t *testing.T) {
	table, now := newTrails(10), time.Now()
	a, b, c := stream(1, 1), stream(1, 2), stream(1, 3)
	table.add(hop{from: a.Stream, to: b, byGateway: true, used: now})
	for range 5 {
		now = now.Add(successorTime - time.Second)
		expectChain(t, &table, now, a, b)
	}
	expectChain(t, &table, now.Add(successorTime), a)
	table.add(hop{from: b.Stream, to: c, used: now})
	if latest, _ := table.rerouted(1); latest != b {
		t.Errorf("the gateway's last hop is to %v", latest)
	}
}

func TestTheTableKeepsTheLatestHopsOfTheViewersWhoWereLastSeen(t *testing.T) {
	table, now := newTrails(2), time.Now()
	const hops = 3 * maxHops
	for i := range uint64(hops) {
		table.add(hop{from: stream(1, i).Stream, to: stream(1, i+1), byGateway: true, used: now})
	}
	if kept := len(table.chain(stream(1, hops-maxHops), now)) - 1; kept != maxHops {
		t.Errorf("it has the last %d hops", kept)
	}
	expectChain(t, &table, now, stream(1, hops-maxHops-1))
	table.add(hop{from: stream(2, 1).Stream, to: stream(2, 2), used: now})
	table.rerouted(1)
	table.add(hop{from: stream(3, 1).Stream, to: stream(3, 2), used: now})
	expectChain(t, &table, now, stream(2, 1))
	if latest, _ := table.rerouted(1); latest != stream(1, hops) {
		t.Errorf("the first viewer is at %v", latest)
	}
}

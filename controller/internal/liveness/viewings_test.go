package liveness

import (
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

func TestOnlyAViewersFirstStreamIsAViewingWhicheverWayItIsHeard(t *testing.T) {
	for _, released := range []bool{false, true} {
		var v viewings
		var resumed []bool
		now := time.Unix(1_800_000_000, 0)
		hear := func(source string, load protocol.Load) {
			direct := protocol.Heartbeat{Identity: protocol.Identity{Source: source}, Load: load}
			for _, beat := range []protocol.Heartbeat{direct, relayed(direct), direct} {
				now = now.Add(100 * time.Millisecond)
				for _, p := range v.take(beat, now) {
					resumed = append(resumed, p.resumed)
				}
			}
		}
		watch := func(source string, id ticket.StreamID, lasted time.Duration) {
			hear(source, protocol.Load{Started: []ticket.StreamID{id}})
			now = now.Add(lasted)
			ended := protocol.Viewing{Title: "film", Lasted: lasted, Stream: id}
			if released {
				ended.Stream = ticket.StreamID{}
			}
			hear(source, protocol.Load{Viewings: []protocol.Viewing{ended}})
			now = now.Add(time.Minute)
		}
		watch("a", ticket.NewStreamID(1, 7), 1*time.Minute)
		watch("a", ticket.NewStreamID(1, 7), 2*time.Minute)
		watch("a", ticket.NewStreamID(2, 8), 3*time.Minute)
		watch("b", ticket.NewStreamID(3, 7), 4*time.Minute)
		watch("b", ticket.NewStreamID(4, 9), 5*time.Minute)
		if want := []bool{false, true, false, true, false}; !slices.Equal(resumed, want) {
			t.Errorf("from a released agent (%v): resumed %v, want %v", released, resumed, want)
		}
	}
}

func TestARelayedViewingReachesANewLeaderButNotAReleasedOne(t *testing.T) {
	beat := relayed(protocol.Heartbeat{Load: protocol.Load{Viewings: []protocol.Viewing{{Title: "film", Lasted: time.Minute}}}})
	if parts := new(viewings).take(beat, time.Now()); len(parts) != 1 || beat.Viewings != nil {
		t.Errorf("got %+v from %+v", parts, beat)
	}
}

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
)

const (
	// slotsPerDisk is each disk's limit of streams in a fault run.
	slotsPerDisk = 12
	// A controller learns of a stream's start or end by the next heartbeat, and keeps an unused ticket for 10 s.
	reportedWithin, unusedTicketLasts = 1500 * time.Millisecond, 11 * time.Second
)

// slots knows, apart from the controllers, how full each disk of a fault run may have been. It reads the
// agents' own counts of streams, and as the viewers' http.RoundTripper it sees their tickets.
type slots struct {
	disks []*process

	mu      sync.Mutex
	streams map[*process][]streamCount
	tickets map[*process][]period // while each may have taken a slot that the agent's count lacks
	unheard map[*process][]silence
}

type streamCount struct {
	at time.Time
	n  int
}

// period has not ended while until is zero.
type period struct{ from, until time.Time }

func (p period) overlaps(other period) bool {
	return (p.until.IsZero() || p.until.After(other.from)) && (other.until.IsZero() || other.until.After(p.from))
}

// silence is while a controller may not have heard an agent.
type silence struct {
	period
	pid int
	// restarted is set if the agent has forgotten which tickets it had yet to report, so that those count as unused.
	restarted bool
}

// hides reports whether a controller may still take a ticket for unused at a time.
func (s silence) hides(ticket period, at time.Time) bool {
	return s.overlaps(ticket) && ticket.until.Add(unusedTicketLasts).After(at) && (s.restarted || s.overlaps(period{from: at}))
}

func watchSlots(t *testing.T, disks []*process) *slots {
	s := &slots{disks: disks, streams: map[*process][]streamCount{}, tickets: map[*process][]period{}, unheard: map[*process][]silence{}}
	for _, p := range disks {
		repeat(t, 200*time.Millisecond, func() {
			ctx, cancel := context.WithTimeout(context.Background(), time.Second)
			defer cancel()
			if n, err := p.TryMetric(ctx, "vodplane_agent_streams"); err == nil {
				s.mu.Lock()
				defer s.mu.Unlock()
				s.streams[p] = append(s.streams[p], streamCount{time.Now(), int(n)})
			}
		})
	}
	return s
}

// RoundTrip notes the use of a ticket. A request that gets no answer may leave one unused: on any disk, if it asked for one.
func (s *slots) RoundTrip(r *http.Request) (*http.Response, error) {
	holders := slices.DeleteFunc(slices.Clone(s.disks), func(p *process) bool {
		return !strings.HasPrefix(r.URL.String(), p.URL+"/") && !strings.Contains(r.URL.Path, "."+p.ID+"/") // as at a gateway
	})
	began, lasts := time.Now(), reportedWithin
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		if lasts = unusedTicketLasts; len(holders) == 0 {
			holders = s.disks
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range holders {
		s.tickets[p] = append(s.tickets[p], period{began, time.Now().Add(lasts)})
	}
	return response, err
}

// strike notes a fault. A controller that does not hear an agent cannot tell which of its tickets were used, or which streams have ended.
func (s *slots) strike(p *process, o outage, controller bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, disk := range s.disks {
		if disk == p || controller && strings.HasPrefix(o.name, "cut") {
			s.unheard[disk] = append(s.unheard[disk], silence{period: period{from: time.Now()}, pid: disk.PID()})
		}
	}
}

func (s *slots) heal() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for disk, silences := range s.unheard {
		for i := range silences {
			if q := &silences[i]; q.until.IsZero() {
				q.until, q.restarted = time.Now().Add(reportedWithin), q.pid != disk.PID()
			}
		}
	}
}

// most returns the most slots of a disk that a controller was right to count as taken, at any time since a viewer began.
func (s *slots) most(disk *process, began time.Time) (taken int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	heard := began // a controller keeps the last count of an agent that has gone silent
	for _, q := range s.unheard[disk] {
		if q.overlaps(period{from: began}) && q.from.Before(heard) {
			heard = q.from
		}
	}
	for _, count := range s.streams[disk] {
		if count.at.After(heard.Add(-reportedWithin)) {
			taken = max(taken, count.n)
		}
	}
	for _, ticket := range s.tickets[disk] {
		if ticket.until.After(began) || slices.ContainsFunc(s.unheard[disk], func(q silence) bool { return q.hides(ticket, began) }) {
			taken++
		}
	}
	return taken
}

func (s *slots) wasFull(disk *process, began time.Time) bool {
	return s.most(disk, began) >= slotsPerDisk
}

// hadRoom reports whether every controller must have known, ever since a viewer began, that a disk had a free slot.
func (s *slots) hadRoom(disk *process, began time.Time) bool {
	s.mu.Lock()
	unheard := slices.ContainsFunc(s.unheard[disk], func(q silence) bool { return q.overlaps(period{from: began}) })
	s.mu.Unlock()
	return !unheard && !s.wasFull(disk, began)
}

// checkSaturated follows up a refusal as saturated. Some disk must have been full. The title's holders
// may have changed since, so it asks again: if that is refused too, none that held it throughout may have had room.
func (r *faultRun) checkSaturated(controller *process, title string, began time.Time) {
	if !slices.ContainsFunc(r.disks, func(p *process) bool { return r.slots.wasFull(p, began) }) {
		r.t.Errorf("%s: %s was refused as saturated, but no disk was full", timeOfDay(), title)
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	before := r.agreedHolders(ctx, controller, title)
	began = time.Now()
	if again, _ := r.tryPlay(ctx, controller, title); again.Code() != api.CodeSaturated {
		return
	}
	for _, p := range r.agreedHolders(ctx, controller, title) {
		if slices.Contains(before, p) && r.slots.hadRoom(p, began) {
			r.t.Errorf("%s: %s refused %s as saturated, but %s had at most %d of its %d slots taken",
				timeOfDay(), controller.ID, title, p.ID, r.slots.most(p, began), slotsPerDisk)
		}
	}
}

// agreedHolders returns the disks on which both a controller and the leader know an active replica of a title.
func (r *faultRun) agreedHolders(ctx context.Context, controller *process, title string) []*process {
	holders := slices.Clone(r.disks)
	for _, query := range []string{"?stale=true", ""} {
		var placement api.Placement
		answer, _ := request{URL: controller.URL + "/v1/titles/" + title + "/placement" + query}.Try(ctx)
		_ = json.Unmarshal(answer.Body, &placement) // without an answer there are none
		holders = slices.DeleteFunc(holders, func(p *process) bool {
			return !slices.ContainsFunc(placement.Replicas, func(r api.Replica) bool { return r.Source == p.ID && r.Class == "active" })
		})
	}
	return holders
}

// verifySlots runs once the viewers have stopped. No process may count a stream any more,
// and every slot must be there to give out, so that none is kept for a lease either.
func (r *faultRun) verifySlots() {
	t := r.t
	for _, p := range r.disks {
		awaitZero(t, p, "vodplane_agent_streams")
		awaitZero(t, p, "vodplane_agent_reserved_bits_per_second")
		for _, controller := range r.Controllers {
			awaitZero(t, controller, fmt.Sprintf("vodplane_source_streams{source=%q}", p.ID))
		}
	}
	r.Run(r.pinFeature()...)
	testenv.Eventually(t, func() error {
		holders := r.Holders(featureID, "active")
		if slices.ContainsFunc(r.disks, func(p *process) bool { return !slices.Contains(holders, p.ID) }) {
			return fmt.Errorf("the feature is only on %v", holders)
		}
		return nil
	})
	var streams []api.Stream
	for want := slotsPerDisk * len(r.disks); len(streams) < want; {
		stream, err := r.Client.StartStream(t.Context(), api.StreamRequest{Title: featureID, WaitSeconds: 2})
		if err != nil {
			t.Fatalf("an idle cluster gave out only %d of its %d slots: %v", len(streams), want, err)
		}
		streams = append(streams, stream)
	}
	for _, stream := range streams {
		must(t, r.Client.EndStream(t.Context(), stream.ID))
	}
}

func awaitZero(t *testing.T, p *process, series string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		value, err := p.TryMetric(t.Context(), series)
		if err == nil && value != 0 {
			err = fmt.Errorf("with no viewer left, %s has %s %v", p.ID, series, value)
		}
		return err
	})
}

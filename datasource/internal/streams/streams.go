// Package streams is the agent's last guard: the streams that it serves, held
// to its own limits whatever a controller has promised.
package streams

import (
	"context"
	"errors"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Errors of Table.Enter.
var (
	ErrFull     = errors.New("the source is full")
	ErrEnded    = errors.New("the stream was ended")
	ErrReleased = errors.New("the stream has gone on at another source")
)

// maxReleased bounds how many released streams are remembered, and so turned away.
const maxReleased = 100_000

// Table is safe for concurrent use.
type Table struct {
	limits   resource.Vector
	idle     time.Duration
	link     *pace.Link
	ended    *ticket.Ended
	released *lru.Cache[ticket.StreamID, struct{}]

	mu             sync.Mutex
	used           resource.Vector
	streams        map[ticket.StreamID]*Stream
	replicaStreams map[uint64]*replicaStreams  // by generation
	rerouted       map[ticket.StreamID]*Stream // those of the streams that another agent turned away
	journal        journal
	meter          meter
	// excess and slowed are protocol.Traffic's.
	excess units.BitRate
	slowed int64
}

// replicaStreams is the streams of one replica.
type replicaStreams struct {
	// downloaded counts those of the streams that have had the whole title, and have no request open.
	streams, downloaded int
	// lapsed is set once a stream has timed out before it had the whole title.
	lapsed bool
	// gone is closed and replaced when only those are left.
	gone chan struct{}
}

func (a *replicaStreams) add(streams, downloaded int) {
	if a.streams, a.downloaded = a.streams+streams, a.downloaded+downloaded; a.streams == a.downloaded {
		close(a.gone)
		a.gone = make(chan struct{})
	}
}

// Stream is one viewer. It lasts while a request is open, and for the idle time after.
type Stream struct {
	Flow *pace.Flow

	id         ticket.StreamID
	title      string
	archive    string // the ticket's
	generation uint64
	need       resource.Vector
	began      time.Time
	requests   int
	downloaded int       // 1 if it counts as such
	left       time.Time // when its last request ended
	timer      *time.Timer
	ctx        context.Context
	cancel     context.CancelFunc
	adaptive   *adaptive // nil for a stream of one rate
}

// Context ends with the stream.
func (s *Stream) Context() context.Context { return s.ctx }

// NewTable returns a table with no streams.
func NewTable(limits resource.Vector, idle time.Duration, link *pace.Link, ended *ticket.Ended) *Table {
	released, _ := lru.New[ticket.StreamID, struct{}](maxReleased) // only a size below one is an error
	return &Table{
		limits: limits, idle: idle, link: link, ended: ended, released: released, meter: newMeter(),
		streams: map[ticket.StreamID]*Stream{}, replicaStreams: map[uint64]*replicaStreams{}, rerouted: map[ticket.StreamID]*Stream{},
	}
}

// Enter opens a request of a ticket's stream, which it starts, or starts
// again, if there is room. step is the rendition that the request is for, if that is known. Leave must follow.
func (t *Table) Enter(permit *ticket.Ticket, generation uint64, step ladder.Step) (*Stream, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.streams[permit.Stream]
	if s == nil {
		if t.ended.Has(permit.Stream) {
			return nil, ErrEnded
		}
		if t.released.Contains(permit.Stream) {
			return nil, ErrReleased
		}
		need := firstNeed(permit, step)
		if factor, _ := resource.LoadFactor(need, t.limits, t.used); factor > 1 {
			return nil, ErrFull
		}
		s = t.start(permit, generation, need)
	}
	if s.adaptive != nil && step.Rate > 0 {
		t.ask(s, step)
	}
	t.replicaStreams[s.generation].add(0, -s.downloaded)
	s.requests, s.downloaded = s.requests+1, 0
	return s, nil
}

func (t *Table) start(permit *ticket.Ticket, generation uint64, need resource.Vector) *Stream {
	s := &Stream{id: permit.Stream, title: permit.Title, archive: permit.Archive, generation: generation, need: need, began: time.Now()}
	if permit.Adaptive() {
		t.startAdaptive(s, permit)
	} else {
		s.Flow = t.link.Stream(permit.BitRate)
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.timer = time.AfterFunc(t.idle, func() { t.checkIdle(s) })
	t.streams[s.id], t.used = s, t.used.Add(s.need)
	if permit.Bounces > 0 {
		t.rerouted[s.id] = s
	}
	if t.replicaStreams[generation] == nil {
		t.replicaStreams[generation] = &replicaStreams{gone: make(chan struct{})}
	}
	t.replicaStreams[generation].streams++
	t.journal.add(journalEntry{stream: s.id})
	return s
}

// Completion is how a request ended.
type Completion int

// The endings.
const (
	SentPart  Completion = iota
	SentWhole            // the whole title, so the viewer is unlikely to ask for more
	Stalled              // the reader took nothing for the idle time
	SentAway             // the viewer was sent to another source
)

// Leave closes a request, which was entered with step.
func (t *Table) Leave(s *Stream, step ladder.Step, ending Completion) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.requests, s.left = s.requests-1, time.Now()
	if s.adaptive != nil && step.Rate > 0 {
		s.adaptive.open[step]--
	}
	switch {
	case s.requests > 0 || s.ctx.Err() != nil:
	case ending == Stalled:
		t.replicaStreams[s.generation].lapsed = true
		t.stop(s)
	case ending == SentAway:
		t.stop(s)
	case ending == SentWhole:
		s.downloaded = 1
		t.replicaStreams[s.generation].add(0, 1)
	}
}

// checkIdle runs once in each idle time, which spares every request the work of moving a timer.
func (t *Table) checkIdle(s *Stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch rest := t.idle - time.Since(s.left); {
	case s.ctx.Err() != nil:
	case s.requests > 0:
		s.timer.Reset(t.idle)
	case rest > 0:
		s.timer.Reset(rest)
	default:
		if s.downloaded == 0 {
			t.replicaStreams[s.generation].lapsed = true
		}
		t.stop(s)
	}
}

func (t *Table) stop(s *Stream) {
	if s.ctx.Err() != nil {
		return
	}
	s.cancel()
	s.timer.Stop()
	s.Flow.Close()
	delete(t.streams, s.id)
	delete(t.rerouted, s.id)
	t.used = t.used.Sub(s.need)
	a := t.replicaStreams[s.generation]
	if a.add(-1, -s.downloaded); a.streams == 0 {
		delete(t.replicaStreams, s.generation)
	}
	end := journalEntry{stream: s.id, title: s.title, lasted: time.Since(s.began)}
	if s.adaptive != nil {
		s.adaptive.timer.Stop()
		t.tally(s, -1)
		end.spared = s.adaptive.spared()
	}
	t.journal.add(end)
}

// End cuts streams off, with those that took over from them, or keeps them from
// starting. An error means only that a restart would forget it.
func (t *Table) End(ids ...ticket.StreamID) error {
	endings := make([]ticket.Ending, len(ids))
	for i, id := range ids {
		endings[i] = ticket.Ending{Viewer: id.Viewer(), At: time.Now().UnixMilli()}
	}
	err := t.ended.Add(endings...)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, id := range ids {
		if s := t.streams[id]; s != nil {
			t.stop(s)
		}
	}
	for id, s := range t.rerouted {
		if t.ended.Has(id) {
			t.stop(s)
		}
	}
	return err
}

// Release stops streams that a gateway has taken elsewhere. Their tickets are
// turned away from then on, so that another gateway follows, and the viewer has one reservation.
func (t *Table) Release(ids ...ticket.StreamID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, id := range ids {
		t.released.Add(id, struct{}{})
		if s := t.streams[id]; s != nil {
			t.stop(s)
		}
	}
}

// Ended reports whether a stream was ended.
func (t *Table) Ended(id ticket.StreamID) bool { return t.ended.Has(id) }

// Evict stops a replica's streams. Their viewers may come back, and be sent elsewhere.
func (t *Table) Evict(generation uint64) {
	t.stopIf(func(s *Stream) bool { return s.generation == generation })
}

// Close stops every stream.
func (t *Table) Close() { t.stopIf(func(*Stream) bool { return true }) }

func (t *Table) stopIf(match func(*Stream) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.streams {
		if match(s) {
			t.stop(s)
		}
	}
}

// AwaitUnwatched returns once a replica has no stream, or with ctx's error.
// With skipDownloaded it does not wait out the idle time of those that have had the whole title.
func (t *Table) AwaitUnwatched(ctx context.Context, generation uint64, skipDownloaded bool) error {
	for ctx.Err() == nil {
		t.mu.Lock()
		a := t.replicaStreams[generation]
		if a == nil || skipDownloaded && a.streams == a.downloaded {
			t.mu.Unlock()
			break
		}
		gone := a.gone
		t.mu.Unlock()
		select {
		case <-gone:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Retire is AwaitUnwatched for an order to retire a replica, and returns that order's outcome.
func (t *Table) Retire(ctx context.Context, order protocol.Order) protocol.Outcome {
	t.mu.Lock()
	audience := t.replicaStreams[order.Generation]
	t.mu.Unlock()
	_ = t.AwaitUnwatched(ctx, order.Generation, order.ForRoom) // a withdrawn order's outcome is dropped
	t.mu.Lock()
	defer t.mu.Unlock()
	return protocol.Outcome{Result: protocol.Unwatched, Paused: audience != nil && audience.lapsed}
}

// Used returns what the streams take.
func (t *Table) Used() resource.Vector {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.used
}

// Traffic returns what the streams really take.
func (t *Table) Traffic() protocol.Traffic {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.traffic()
}

func (t *Table) traffic() protocol.Traffic {
	return protocol.Traffic{Sending: t.meter.rate(t.link.Streamed()), Excess: t.excess, Slowed: t.slowed}
}

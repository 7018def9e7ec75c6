package dispatch

import (
	"cmp"
	"context"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// agentTime is how long an agent has to end a stream.
const agentTime = time.Second

// ID returns the stream's public id, which names its source too.
func (g Grant) ID() string { return protocol.Pass(g.Source, g.Stream.String()) }

// End ends a stream by its public id, and frees its capacity at once. No
// controller then lets its ticket buy another stream.
func (d *Dispatcher) End(ctx context.Context, id string) error {
	if stream, _, err := d.parseID(id); err == nil {
		endings := d.noteEnd(stream)
		var announcing sync.WaitGroup
		defer announcing.Wait()
		announcing.Go(func() { d.announceEnded(ctx, endings) })
	}
	if _, err := askLeader[rpc.None](ctx, d, EndPath, id, leaderTime+agentTime); err == nil {
		return nil
	}
	return d.EndHere(ctx, id)
}

func (d *Dispatcher) parseID(id string) (stream ticket.StreamID, source *state.Source, err error) {
	sourceID, text := protocol.SplitPass(id)
	if source = d.Store.Source(sourceID); stream.UnmarshalText([]byte(text)) != nil || source == nil {
		err = problem.New(problem.NotFound, "there is no stream %q", id)
	}
	return stream, source, err
}

// noteEnd remembers that a stream was ended, and its successors: a leader of
// level 1 gives each a viewer of its own.
func (d *Dispatcher) noteEnd(stream ticket.StreamID) (endings []ticket.Ending) {
	now := time.Now()
	for next, ok := (Grant{Stream: stream}), true; ok; next, ok = d.successors.get(next.Stream, now) {
		endings = append(endings, ticket.Ending{Viewer: next.Stream.Viewer(), At: now.UnixMilli()})
	}
	d.NoteEnded(endings)
	return endings
}

// EndHere is End for this controller's own ledger.
func (d *Dispatcher) EndHere(ctx context.Context, id string) error {
	stream, source, err := d.parseID(id)
	if err != nil {
		return err
	}
	d.noteEnd(stream)
	d.Ledger.Release(stream)
	// The application knows only the first id of a viewer whom an agent has sent elsewhere.
	if next, ok := d.successors.get(stream, time.Now()); ok {
		err = d.EndHere(ctx, next.ID())
	}
	return cmp.Or(d.endOnAgent(ctx, stream, source), err)
}

func (d *Dispatcher) endOnAgent(ctx context.Context, stream ticket.StreamID, source *state.Source) error {
	ctx, cancel := context.WithTimeout(ctx, agentTime)
	defer cancel()
	t := ticket.Ticket{Purpose: ticket.End, Source: source.ID, Stream: stream, Expires: time.Now().Add(pauseTime)}
	signed := d.Store.Live().Keyring.Sign(&t, d.Ledger.Balance(source.ID, time.Now()).Key)
	call := rpc.Call{Method: http.MethodPost, Path: protocol.EndPrefix + signed, Once: true}
	beat, err := rpc.Fetch[protocol.Heartbeat](ctx, rpc.NewPool(d.Agents, "", source.URL), call)
	if err == nil {
		d.Hear(beat)
		return nil
	}
	if d.undelivered.add(source.ID, stream); source.Up {
		return problem.New(problem.Unavailable, "source %s did not end the stream: %v", source.ID, err)
	}
	return nil
}

// Hear enters an agent's heartbeat in the ledger.
func (d *Dispatcher) Hear(beat protocol.Heartbeat) {
	d.Ledger.Report(admission.Load{
		Source: beat.Source, Disk: beat.Disk, Boot: beat.Boot, Sequence: beat.Sequence,
		Used: beat.Used, Started: beat.Started, Key: beat.Key, Leaving: beat.Leaving, Fault: beat.Fault, Tape: beat.Tape, Space: beat.Space,
	}, time.Now())
	if d.Node.Leading() {
		for _, viewing := range beat.Viewings {
			d.Ledger.Viewed(viewing.Title, viewing.Lasted)
		}
	}
}

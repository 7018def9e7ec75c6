package dispatch

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/problem"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/rpc"
	"example.com/vodplane/internal/ticket"
)

// agentTime is how long an agent has to end a stream.
const agentTime = time.Second

// ID returns the stream's public id, which names its source too.
func (g Grant) ID() string { return protocol.Pass(g.Source, g.Stream.String()) }

// End ends a stream by its public id, and frees its capacity at once.
func (d *Dispatcher) End(ctx context.Context, id string) error {
	if _, err := askLeader[rpc.None](ctx, d, EndPath, id, leaderTime+agentTime); err == nil {
		return nil
	}
	return d.EndHere(ctx, id)
}

// EndHere is End for this controller's own ledger.
func (d *Dispatcher) EndHere(ctx context.Context, id string) error {
	sourceID, text := protocol.SplitPass(id)
	source := d.Store.Source(sourceID)
	t := ticket.Ticket{Purpose: ticket.End, Source: sourceID, Expires: time.Now().Add(pauseTime)}
	if t.Stream.UnmarshalText([]byte(text)) != nil || source == nil {
		return problem.New(problem.NotFound, "there is no stream %q", id)
	}
	d.Ledger.Release(t.Stream)
	// The application knows only the first id of a viewer whom an agent has sent elsewhere.
	if next, ok := d.successors.get(t.Stream, time.Now()); ok {
		if err := d.EndHere(ctx, next.ID()); err != nil {
			return err
		}
	}

	ctx, cancel := context.WithTimeout(ctx, agentTime)
	defer cancel()
	signed := d.Store.Live().Keyring.Sign(&t, d.Ledger.Balance(sourceID, time.Now()).Key)
	call := rpc.Call{Method: http.MethodPost, Path: protocol.EndPrefix + signed, Once: true}
	beat, err := rpc.Fetch[protocol.Heartbeat](ctx, rpc.NewPool(d.Agents, "", source.URL), call)
	switch {
	case err == nil:
		d.Hear(beat)
	case source.Up:
		return problem.New(problem.Unavailable, "source %s did not end the stream: %v", sourceID, err)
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

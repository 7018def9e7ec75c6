package liveness

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// RecordHeartbeat enters an agent's load in the ledger, its storage's condition, and its viewers who have left.
func (d *Detector) RecordHeartbeat(beat protocol.Heartbeat) {
	load := admission.LoadReport{
		Source: beat.Source, Disk: beat.Disk, Boot: beat.Boot, Sequence: beat.Sequence, Used: beat.Used, Started: beat.Started, Key: beat.Key, Leaving: beat.Leaving,
		Through: beat.Through,
	}
	if beat.Traffic != nil {
		load.Excess = beat.Traffic.Excess
	}
	if beat.Partial != nil {
		load.Kept = beat.Partial.Filter
	}
	if d.Ledger.Report(load, time.Now()) {
		d.Conditions.record(beat)
	}
	if parts := d.viewings.take(beat, time.Now()); d.Node.Leading() {
		for _, viewing := range parts {
			if viewing.resumed {
				d.Viewers.RecordResumed(viewing.Title, viewing.Lasted)
			} else {
				d.Viewers.RecordViewing(viewing.Title, viewing.Lasted)
			}
			d.Viewers.RecordSpared(viewing.Title, viewing.Lasted, viewing.Spared)
			d.Viewers.RecordDeparture(viewing.Title, beat.Source)
		}
	}
}

// RelayHeartbeat passes a heartbeat on to the leader, if the agent may have no
// way there: it reaches only a load balancer, or is too old to learn the members.
// The agent does not wait for it, and the next heartbeat makes up for one that is lost.
func (d *Detector) RelayHeartbeat(ctx context.Context, header http.Header, beat protocol.Heartbeat) {
	term := d.Node.Term()
	if !term.Remote() || slices.Contains(beat.Direct, term.Leader) {
		return
	}
	go func() {
		ctx, cancel := context.WithTimeout(ctx, protocol.HeartbeatInterval)
		defer cancel()
		body, _ := json.Marshal(relayed(beat)) // it came as JSON
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, term.URL+protocol.HeartbeatPath, bytes.NewReader(body))
		if err != nil {
			return
		}
		request.Header = header
		if response, err := rpc.Send(d.Node.Client, request); err == nil {
			_, _ = io.Copy(io.Discard, response.Body) // so that the connection is used again
			_ = response.Body.Close()
		}
	}()
}

func relayed(beat protocol.Heartbeat) protocol.Heartbeat {
	beat.Viewings, beat.RelayedViewings = nil, beat.Viewings
	return beat
}

package consensus

import (
	"context"

	"github.com/hashicorp/raft"
)

// inbox takes the requests of other members to Raft's main loop, which waits
// for the disk at each write. It answers the leader's heartbeats meanwhile, so
// that a follower with a slow disk does not cost the leader its majority.
//
// Raft's own fast path does that too, but must not be used. It lets a heartbeat
// set the term and the role beside the main loop, which may then write entries under
// a term that it never won, and logs diverge (hashicorp/raft#695). An inbox only reads the term.
type inbox struct {
	ctx context.Context
	// term returns Raft's current term, or zero before it has started.
	term  func() uint64
	calls chan raft.RPC
}

// run passes on all that is not a heartbeat, until the inbox's context ends.
func (in *inbox) run(from <-chan raft.RPC) {
	for {
		select {
		case call := <-from:
			in.deliver(call)
		case <-in.ctx.Done():
			return
		}
	}
}

func (in *inbox) deliver(call raft.RPC) {
	select {
	case in.calls <- call:
	case <-in.ctx.Done():
		call.Respond(nil, raft.ErrTransportShutdown)
	}
}

// heartbeat answers a heartbeat of the current term at once. That answer says only that this
// member has voted in no later term, and Raft raises its term before it casts such a vote.
func (in *inbox) heartbeat(call raft.RPC) {
	request, ok := call.Command.(*raft.AppendEntriesRequest)
	if !ok || request.Term != in.term() {
		in.deliver(call)
		return
	}
	call.Respond(&raft.AppendEntriesResponse{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, Term: request.Term, Success: true}, nil)
	// The main loop must hear of it too, or it would stand for election. While it is busy it does not.
	select {
	case in.calls <- raft.RPC{Command: request, RespChan: make(chan raft.RPCResponse, 1)}:
	default:
	}
}

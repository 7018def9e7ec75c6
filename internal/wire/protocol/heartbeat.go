package protocol

import (
	"time"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// Heartbeat goes to every controller. Its size does not depend on how many
// replicas the agent holds.
type Heartbeat struct {
	Identity
	Sequence uint64 `json:"sequence"`
	// Key is the newest ticket key that the agent has.
	Key     uint64 `json:"key"`
	Leaving bool   `json:"leaving,omitempty"`
	// Fault says why the storage has failed as a whole. Leaving is set with it,
	// so that a controller of any level takes the source down.
	Fault string `json:"fault,omitempty"`
	// Direct lists the controllers that the agent sends heartbeats to itself. If
	// the leader is not among them, a follower passes this one on.
	Direct []string `json:"direct,omitempty"`
	// Certificates is when the agent's expire.
	Certificates secrets.Expiry `json:"certificates,omitzero"`
	// RelayedViewings stands for Viewings in a heartbeat that a follower passes on. A
	// leader of level 1 does not read it, and would count each once for every way that it came.
	RelayedViewings []Viewing `json:"relayed_viewings,omitempty"`
	Load
}

// Load is what an agent's streams take, and how they have changed since the
// last heartbeat that this controller answered.
type Load struct {
	Used     resource.Vector   `json:"used"`
	Started  []ticket.StreamID `json:"started,omitempty"`
	Viewings []Viewing         `json:"viewings,omitempty"`
	Tape     *Tape             `json:"tape,omitempty"`
	Archive  *Archive          `json:"archive,omitempty"`
	Space    *Space            `json:"space,omitempty"`
	// Rerouted lists open streams that another agent turned away. They are ended
	// by an id that names that other agent, so only a HeartbeatResponse can end them here.
	Rerouted []ticket.StreamID `json:"moved,omitempty"`
	// The rest comes only from an agent that supports level 3.
	Traffic *Traffic `json:"traffic,omitempty"`
	Watched *Watched `json:"watched,omitempty"`
	Partial *Partial `json:"partial,omitempty"`
	// Through is what the streams of partial copies reserve at each archive.
	Through map[string]resource.Vector `json:"through,omitempty"`
}

// Traffic is what streams really take, beside what they reserve.
type Traffic struct {
	// Sending is the mean over the last few seconds.
	Sending units.BitRate `json:"sending_bps,omitempty"`
	// Excess is how much more the adaptive streams play than they reserve. It is negative if they play less.
	Excess units.BitRate `json:"excess_bps,omitempty"`
	// Slowed counts the adaptive streams that may be playing a lower rendition for want of bandwidth.
	Slowed int64 `json:"slowed,omitempty"`
}

// Space is what a disk's file system has room for, whatever --storage says.
type Space struct {
	// Free is what the agent could still write.
	Free units.Bytes `json:"free"`
	// Usable is Free and what the agent's replicas and unfinished copies take
	// now. So it changes only when something else writes to the file system.
	Usable units.Bytes `json:"usable"`
}

// Viewing is a stream that has ended.
type Viewing struct {
	Title  string        `json:"title"`
	Lasted time.Duration `json:"lasted"`
	// Stream is not set by an agent of level 1.
	Stream ticket.StreamID `json:"stream,omitzero"`
	// Spared is the share of its title's bit rate that an adaptive stream did not want, though nothing slowed it.
	Spared float64 `json:"spared,omitempty"`
}

// Member is a controller, and the URL that it advertises.
type Member struct {
	ID  string `json:"id"`
	URL string `json:"url"`
}

// Membership is what one controller says of them all.
type Membership struct {
	// Controller is the id of the one that answers, and Leader is set if it leads.
	Controller string `json:"controller,omitempty"`
	Leader     bool   `json:"leader,omitempty"`
	// Members is all of them, in the order of their ids, as of the command at Index in the log.
	Members []Member `json:"members,omitempty"`
	Index   uint64   `json:"index,omitempty"`
}

// HeartbeatResponse answers a Heartbeat.
type HeartbeatResponse struct {
	Membership
	// Keys is set if the controller has a newer key than the agent.
	Keys []ticket.Key `json:"keys,omitempty"`
	// End lists streams that were ended without this agent's knowing.
	End []ticket.StreamID `json:"end,omitempty"`
	// Release lists streams that a gateway has taken to another source.
	Release []ticket.StreamID `json:"release,omitempty"`
	// Home is set for a disk that keeps partial copies.
	Home *HomeNews `json:"home,omitempty"`
}

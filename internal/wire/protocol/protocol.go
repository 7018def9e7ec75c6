// Package protocol is what agents and controllers say to each other: JSON over
// HTTP. Both sides ignore fields that they do not know, so that a cluster can
// be upgraded one process at a time.
package protocol

import (
	"regexp"
	"time"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// A controller's routes for agents. Each takes a POST.
const (
	RegisterPath  = "/internal/v1/register"  // Registration → Welcome
	ReportPath    = "/internal/v1/report"    // Report → nothing
	OrdersPath    = "/internal/v1/orders"    // Poll → Orders
	HeartbeatPath = "/internal/v1/heartbeat" // Heartbeat → Pulse
)

const (
	// HeartbeatInterval is the longest that an agent waits between heartbeats.
	HeartbeatInterval = time.Second
	// PollTime is the longest that a controller holds a Poll.
	PollTime = 20 * time.Second
)

// Assured returns the part of a source's bandwidth that copies above Idle get
// even when streams have reserved it all, or a saturated source could never be relieved.
func Assured(bandwidth units.BitRate) units.BitRate { return bandwidth / 20 }

// CheckID checks the id of a source or a controller, which stands in URLs,
// cookies and metrics as it is.
func CheckID(id string) error {
	if ok, _ := regexp.MatchString(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`, id); !ok {
		return problem.New(problem.Invalid, "the id %q must be 1 to 64 letters, digits, dots, dashes or underscores, and start with a letter or digit", id)
	}
	return nil
}

// Identity opens every message from an agent.
type Identity struct {
	// Cluster is empty until the agent has first been welcomed.
	Cluster string `json:"cluster,omitempty"`
	Source  string `json:"source"`
	// Disk names the agent's data folder, and Boot its process.
	Disk string `json:"disk"`
	Boot string `json:"boot"`
}

// Who returns the identity of the message that embeds it.
func (i Identity) Who() Identity { return i }

// Registration describes an agent. It is sent at the start and before every audit.
type Registration struct {
	Identity
	URL string `json:"url"`
	cluster.KindTag
	Zone    string          `json:"zone,omitempty"`
	Storage units.Bytes     `json:"storage"`
	Limits  resource.Vector `json:"limits"`
	NewDisk bool            `json:"new_disk,omitempty"`
	// Host names the machine, if the host in URL does not.
	Host string `json:"host,omitempty"`
}

// Welcome answers a Registration with what the source should hold.
type Welcome struct {
	Cluster  string       `json:"cluster"`
	Keys     []ticket.Key `json:"keys"`
	Holdings []Holding    `json:"holdings"`
	// Since is when the source last went up or down. Its audit repeats it.
	Since time.Time `json:"since"`
	// Level is the cluster's.
	Level feature.Level `json:"feature_level,omitempty"`
}

// Holding is one replica that the state knows.
type Holding struct {
	Title      string   `json:"title"`
	Generation uint64   `json:"generation"`
	Cartridges []string `json:"cartridges,omitempty"`
	// Moving marks a replica that is being made or erased, and so may be absent.
	Moving bool `json:"moving,omitempty"`
	// SetAside marks a replica that the state has as corrupt or unreadable. If it is neither, the audit says Intact.
	SetAside bool `json:"set_aside,omitempty"`
	// Interest is set for a tape source.
	Interest Interest `json:"interest,omitzero"`
}

// Poll asks for a source's orders. The answer waits until they differ from Seen.
type Poll struct {
	Identity
	Seen string `json:"seen,omitempty"`
	// Level is the cluster's as of the agent's last audit. Once the cluster's
	// is higher, the agent is asked to register again, and can say more.
	Level feature.Level `json:"feature_level,omitempty"`
}

// Orders is every move that a source has yet to finish.
type Orders struct {
	Version string  `json:"version"`
	Orders  []Order `json:"orders,omitempty"`
	// Register asks the agent to register and audit again.
	Register bool `json:"register,omitempty"`
}

// Op is what an order asks.
type Op string

// The orders.
const (
	Copy    Op = "copy"
	Upload  Op = "upload" // a copy that a client sends
	Retire  Op = "retire"
	Reclaim Op = "reclaim"
	Erase   Op = "erase"
)

// Priority is a copy's claim on bandwidth and drives.
type Priority int

// The priorities.
const (
	Idle   Priority = iota // uses only what viewers leave
	Needed                 // has a small share even of a saturated source
	Urgent                 // likewise, and a viewer or an ingest waits for it
)

// Order is one move. The fields after ForRoom are set for copies and uploads.
type Order struct {
	Op         Op     `json:"op"`
	Title      string `json:"title"`
	Generation uint64 `json:"generation"`
	// Issued tells an order from an earlier one that asked the same.
	Issued time.Time `json:"issued"`
	// Force erases a replica even while it is watched.
	Force bool `json:"force,omitempty"`
	// Recheck says that a replica is erased because it was corrupt or unreadable.
	// The agent checks it once more, and if it is whole keeps it and answers Intact.
	Recheck bool `json:"recheck,omitempty"`
	// ForRoom says that a copy waits for the space, so viewers who have had the whole title are not waited for.
	ForRoom bool `json:"for_room,omitempty"`

	Size     units.Bytes     `json:"size,omitempty"`
	Digest   manifest.Digest `json:"digest,omitzero"`
	Entry    string          `json:"entry,omitempty"`
	Duration time.Duration   `json:"duration,omitempty"`
	BitRate  units.BitRate   `json:"bitrate,omitempty"`
	Priority Priority        `json:"priority,omitempty"`
	// Cartridges is how many should hold the title, and Interest what to lay it out by, on a tape source.
	Cartridges int      `json:"cartridges,omitempty"`
	Interest   Interest `json:"interest,omitzero"`
	// Origins are the sources to fetch from, best first.
	Origins []Origin `json:"origins,omitempty"`
}

// Origin is a source that holds a title.
type Origin struct {
	Source string `json:"source"`
	URL    string `json:"url"`
	cluster.KindTag
}

// Report tells the leader what became of orders and replicas.
type Report struct {
	Identity
	Outcomes []Outcome `json:"outcomes,omitempty"`
	// Audit says that the outcomes are all the differences from a Welcome's holdings.
	Audit bool      `json:"audit,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// Result is what an agent says of a replica.
type Result string

// The results.
const (
	Copied    Result = "copied"
	Failed    Result = "failed"
	Unwatched Result = "unwatched"
	Confirmed Result = "confirmed"
	Erased    Result = "erased"
	Lost      Result = "lost"
	Corrupt   Result = "corrupt"
	Found     Result = "found"
	Repacked  Result = "repacked"
	// Unreadable and Intact are ignored by a cluster below level 2. The first
	// sets a replica aside. The second brings back one that was that or Corrupt.
	Unreadable Result = "unreadable"
	Intact     Result = "intact"
)

// Outcome is an agent's word on one replica.
type Outcome struct {
	Title      string          `json:"title"`
	Generation uint64          `json:"generation"`
	Result     Result          `json:"result"`
	Digest     manifest.Digest `json:"digest,omitzero"`
	Size       units.Bytes     `json:"size,omitempty"`
	Cartridges []string        `json:"cartridges,omitempty"`
	// Error is a fault of this source: why a copy Failed, which keeps others
	// away from it for a while, or why a replica is Unreadable.
	Error string `json:"error,omitempty"`
	// Stalled says why a copy Failed whose origins sent nothing in time.
	// Unreachable lists those of them that did not answer at all.
	Stalled     string   `json:"stalled,omitempty"`
	Unreachable []string `json:"unreachable,omitempty"`
	// Origin is the source that sent the end of a replica that was Copied.
	Origin string `json:"origin,omitempty"`
}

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
	Load
}

// Load is what an agent's streams take, and how they have changed since the
// last heartbeat that this controller answered.
type Load struct {
	Used     resource.Vector   `json:"used"`
	Started  []ticket.StreamID `json:"started,omitempty"`
	Viewings []Viewing         `json:"viewings,omitempty"`
	Tape     *Tape             `json:"tape,omitempty"`
	Space    *Space            `json:"space,omitempty"`
	// Moved lists open streams that another agent turned away. They are ended
	// by an id that names that other agent, so only a Pulse can end them here.
	Moved []ticket.StreamID `json:"moved,omitempty"`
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
}

// Member is a controller, and the URL that it advertises.
type Member struct {
	ID  string `json:"id"`
	URL string `json:"url"`
}

// Pulse answers a Heartbeat.
type Pulse struct {
	Leader bool `json:"leader,omitempty"`
	// Keys is set if the controller has a newer key than the agent.
	Keys []ticket.Key `json:"keys,omitempty"`
	// Controller is the id of the one that answers. Members is all of them,
	// in the order of their ids, as of the command at Index in the log.
	Controller string   `json:"controller,omitempty"`
	Members    []Member `json:"members,omitempty"`
	Index      uint64   `json:"index,omitempty"`
	// End lists streams that were ended without this agent's knowing.
	End []ticket.StreamID `json:"end,omitempty"`
}

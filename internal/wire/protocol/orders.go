package protocol

import (
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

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
	// Version is the id of an adopted version. Digest is zero until a copy of it has been made.
	Version manifest.Digest `json:"version,omitzero"`
	// Cartridges is how many should hold the title, and Interest what to lay it out by, on a tape source.
	Cartridges int      `json:"cartridges,omitempty"`
	Interest   Interest `json:"interest,omitzero"`
	// Origins are the sources to fetch from, best first.
	Origins []Origin `json:"origins,omitempty"`
	// Partial are disks that may have partial copies. What they have need not be fetched from their Archive.
	Partial []Origin `json:"partial,omitempty"`
}

// Origin is a source that holds a title.
type Origin struct {
	Source string `json:"source"`
	URL    string `json:"url"`
	cluster.KindTag
	// Archive is set for a disk that has only a partial copy, of a title that this archive has.
	Archive string `json:"archive,omitempty"`
}

// MinCopyBandwidth returns the part of a source's bandwidth that copies above Idle get
// even when streams have reserved it all, or a saturated source could never be relieved.
func MinCopyBandwidth(bandwidth units.BitRate) units.BitRate { return bandwidth / 20 }

package protocol

import (
	"time"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Report tells the leader what became of orders and replicas.
type Report struct {
	Identity
	Outcomes []Outcome `json:"outcomes,omitempty"`
	// Audit says that the outcomes are all the differences from a RegisterResponse's holdings.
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
	Version    manifest.Digest `json:"version,omitzero"`
	Size       units.Bytes     `json:"size,omitempty"`
	Cartridges []string        `json:"cartridges,omitempty"`
	// Error is a fault of this source: why a copy Failed, which keeps others
	// away from it for a while, or why a replica is Unreadable.
	Error string `json:"error,omitempty"`
	// Stalled says why a copy Failed whose origins sent nothing in time.
	// Unreachable lists those of them that did not answer at all.
	Stalled     string   `json:"stalled,omitempty"`
	Unreachable []string `json:"unreachable,omitempty"`
	// Paused says of a replica that is Unwatched that a viewer left it early, and may only have paused.
	Paused bool `json:"paused,omitempty"`
	// Origin is the source that sent the end of a replica that was Copied.
	Origin string `json:"origin,omitempty"`
}

package cluster

// Result is what an agent says of a replica.
type Result string

// The results. The first five answer a move; the others can come at any time.
const (
	Copied    Result = "copied"
	Failed    Result = "failed" // the copy was given up, and left nothing behind
	Unwatched Result = "unwatched"
	Confirmed Result = "confirmed"
	Erased    Result = "erased"
	Lost      Result = "lost"     // the agent does not have it
	Corrupt   Result = "corrupt"  // it failed its check
	Found     Result = "found"    // the agent has a whole one that the state lacks
	Repacked  Result = "repacked" // it is on other cartridges now
	// These two count from feature level 2 on.
	Unreadable Result = "unreadable" // its agent cannot read it, and goes on trying
	Intact     Result = "intact"     // it was corrupt or unreadable, but has passed a check since
)

// Outcome is an agent's word on one replica.
type Outcome struct {
	Result     Result   `json:"result"`
	Generation uint64   `json:"generation"`
	Cartridges []string `json:"cartridges,omitempty"`
	// Paused says of a replica that is Unwatched that a viewer may only have paused.
	Paused bool `json:"paused,omitempty" level:"2"`
}

// Package protocol is what agents and controllers say to each other: JSON over
// HTTP. Both sides ignore fields that they do not know, so that a cluster can
// be upgraded one process at a time.
package protocol

import (
	"regexp"
	"time"

	"example.com/vodplane/internal/wire/problem"
)

// A controller's routes for agents. Each takes a POST.
const (
	RegisterPath  = "/internal/v1/register"  // Registration → RegisterResponse
	ReportPath    = "/internal/v1/report"    // Report → nothing
	OrdersPath    = "/internal/v1/orders"    // Poll → Orders
	HeartbeatPath = "/internal/v1/heartbeat" // Heartbeat → HeartbeatResponse
	// RegisterKindPath is RegisterPath for the kinds of source that are new in feature
	// level 2. A controller of level 1, which would take them for disks, lacks the route.
	RegisterKindPath = "/internal/v1/register-kind"
)

const (
	// HeartbeatInterval is the longest that an agent waits between heartbeats.
	HeartbeatInterval = time.Second
	// PollTime is the longest that a controller holds a Poll.
	PollTime = 20 * time.Second
)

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
	// Cluster is empty until the agent has first registered.
	Cluster string `json:"cluster,omitempty"`
	Source  string `json:"source"`
	// Disk names the agent's data folder, and Boot its process.
	Disk string `json:"disk"`
	Boot string `json:"boot"`
}

// Who returns the identity of the message that embeds it.
func (i Identity) Who() Identity { return i }

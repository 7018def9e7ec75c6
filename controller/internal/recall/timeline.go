// Package recall is a viewer's wait for a title that only an archive holds. All
// but Waiters is given the time, so the replay runs it as the daemon does.
//
// The timeline of a wait:
//
//  1. Admission finds the title on no disk. Estimate says when it will be on
//     one, and the viewer is told to come back after RetryAfter.
//  2. Waiters.Await has the leader store a hold on the title, and the replicator
//     orders a copy. A viewer who asked to wait is kept, and tried every PollInterval.
//  3. The title arrives. The hold keeps it on disk until a while after the viewer is due.
//  4. A viewer is admitted, and Waiters.Returned cuts the hold to releaseTime. If
//     the title is still on its way long after they were due, the wait expires instead.
//
// The state machine applies how long a hold lasts and when a wait expires. Those
// timings are part of the log's meaning, and are in internal/cluster/hold.go.
package recall

import (
	"time"

	"example.com/vodplane/internal/cluster"
)

const (
	// defaultEstimate stands in until an archive's first heartbeat: about a mount and a seek.
	defaultEstimate = time.Minute
	// reportTime is allowed for the messages that start a recall and record its end.
	reportTime = 250 * time.Millisecond
	// PollInterval is how often a viewer who is kept waiting is tried again.
	PollInterval = 200 * time.Millisecond
	// BounceWait is how long a viewer whom an agent has sent back is kept. The
	// player is then past the point where it would try again by itself.
	BounceWait = 30 * time.Second
	// openingTime is how long a viewer who was admitted takes to reach the agent.
	openingTime = 2 * time.Second
	// Viewers who never came back are forgotten forgetAfter they were due, in a sweep every sweepInterval.
	forgetAfter, sweepInterval = time.Hour, time.Minute
)

// RetryAfter returns when a viewer should come back for a recall that takes the estimated time, in whole seconds.
func RetryAfter(estimate time.Duration) time.Duration {
	return (estimate + reportTime).Truncate(time.Second) + time.Second
}

// releaseTime returns when a hold may end, given that a viewer was admitted just
// now and that the last of the others is due then. After that, streams keep the replica.
func releaseTime(due, now time.Time) time.Time { return cluster.Later(due, now.Add(openingTime)) }

package consensus

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// The time of a write to the log, which flushes the disk twice, bears on no
// judgement of whether a member is alive: see inbox. What does wait for writes,
// as commits and elections do, is given the time that they take.
const (
	// SlowWrite is the time from which a write is worth an operator's attention.
	SlowWrite = electionTimeout
	// stuckAfter is the time after which a write counts as a fault of the disk, until it ends.
	// Without a limit a leader whose disk hangs would lead, and commit nothing, for ever.
	stuckAfter = 10 * time.Second
	// writeMemory is how long a write's time says something about the disk. An idle cluster does not write.
	writeMemory = 5 * time.Minute
	// electionWrites is how many writes an election waits for, one after another: the candidate and then a
	// voter each store the term, the vote's term and the vote, and the voter may be in the middle of another.
	electionWrites = 7
)

// writeTimer times the writes to a disk, which must come one at a time.
type writeTimer struct {
	began atomic.Pointer[time.Time] // of the write in progress
	last  atomic.Pointer[timedWrite]
}

type timedWrite struct {
	ended time.Time
	took  time.Duration
}

func (w *writeTimer) time(write func() error) error {
	began := time.Now()
	w.began.Store(&began)
	err := write()
	w.last.Store(&timedWrite{time.Now(), time.Since(began)})
	w.began.Store(nil)
	return err
}

func (w *writeTimer) inProgress() time.Duration {
	if began := w.began.Load(); began != nil {
		return time.Since(*began)
	}
	return 0
}

// writeTime returns what the last write took, or the one in progress if that is longer.
func (w *writeTimer) writeTime() time.Duration {
	longest := w.inProgress()
	if last := w.last.Load(); last != nil && time.Since(last.ended) < writeMemory {
		longest = max(longest, last.took)
	}
	return longest
}

// stuck returns an error while a write has gone on for too long.
func (w *writeTimer) stuck() error {
	if waited := w.inProgress(); waited > stuckAfter {
		return fmt.Errorf("cannot write its Raft log: its disk has not answered for %s", waited.Round(time.Second))
	}
	return nil
}

func slowestWrite(statuses []Status) (slowest time.Duration) {
	for _, s := range statuses {
		if s.Fault == "" { // one with a fault casts no vote
			slowest = max(slowest, s.WriteTime)
		}
	}
	return slowest
}

// allowForElection lets a candidate wait for its votes as long as the disks need
// to store them. It would otherwise give each election up just before winning it.
// How soon a dead leader is noticed does not change.
func (n *Node) allowForElection(r *raft.Raft) {
	config := r.ReloadableConfig()
	slowest := max(n.log.writeTime(), time.Duration(n.peersWriteTime.Load()))
	if needed := max(config.HeartbeatTimeout, electionWrites*min(slowest, stuckAfter)); needed != config.ElectionTimeout {
		config.ElectionTimeout = needed
		_ = r.ReloadConfig(config) // only one below the heartbeat timeout is refused
	}
}

package playback

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/expiring"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/rpc"
)

// Only the leader's tally reaches the forecast. A controller that has decided
// without a leader, or has stopped leading, hands over what it has counted.

// HandoverPath is where a follower POSTs a Handover, for Service.TakeHandover. A
// leader of level 1 or 2 has no such route, so the counts wait for the next leader.
const HandoverPath = "/internal/v1/peer/demand"

const (
	// handoverInterval is the pause between attempts, and bounds each.
	handoverInterval = time.Second
	// While counts cannot be handed over, they are gathered into one batch for each batchTime.
	batchTime = time.Minute
	// backlogTime is how long a batch is kept. The leader enters it as demand of the
	// present, so the viewers of many plan periods would look like a surge.
	backlogTime = 15 * time.Minute
)

// Handover is one batch of a follower's counts. It is repeated until a leader has answered.
type Handover struct {
	// Follower names a process, and Batch numbers its batches from one.
	Follower string `json:"follower"`
	Batch    uint64 `json:"batch"`
	viewership.Counts
}

type batchOfCounts struct {
	Handover
	taken time.Time
}

// handOverDemand works until ctx ends.
func (s *Service) handOverDemand(ctx context.Context) {
	var backlog []batchOfCounts
	for boot, batches := s.Node.Status().Boot, uint64(0); clock.Sleep(ctx, handoverInterval); {
		now := time.Now()
		backlog = slices.DeleteFunc(backlog, func(b batchOfCounts) bool { return now.Sub(b.taken) > backlogTime })
		if !s.leading.Load() && (len(backlog) == 0 || now.Sub(backlog[len(backlog)-1].taken) >= batchTime) {
			if counts, ok := s.Viewers.Take(); ok {
				batches++
				backlog = append(backlog, batchOfCounts{Handover{boot, batches, counts}, now})
			}
		}
		for len(backlog) > 0 && s.handOver(ctx, backlog[0].Handover) == nil { // the cluster's status names a member that does not answer
			backlog = slices.Delete(backlog, 0, 1)
		}
	}
}

func (s *Service) handOver(ctx context.Context, h Handover) error {
	term := s.Node.Term()
	if !term.Remote() {
		return s.TakeHandover(h) // this controller may have come to lead
	}
	ctx, cancel := context.WithTimeout(ctx, handoverInterval)
	defer cancel()
	_, err := rpc.Do[rpc.None](ctx, s.Node.Peer(term.URL), rpc.Call{Method: http.MethodPost, Path: HandoverPath, Once: true}, h)
	return err
}

// TakeHandover enters a follower's counts in the leader's tally, once.
func (s *Service) TakeHandover(h Handover) error {
	if err := s.requireLeading(); err != nil {
		return err
	}
	if s.handovers.isNew(h, time.Now()) {
		s.Viewers.Add(h.Counts)
	}
	return nil
}

// handovers is each follower's latest batch, for as long as that may be repeated.
type handovers struct {
	mu      sync.Mutex
	batches expiring.Maps[string, uint64]
}

func (h *handovers) isNew(next Handover, now time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.batches.Age(now, backlogTime)
	latest := max(h.batches.Recent[next.Follower], h.batches.Older[next.Follower])
	h.batches.Recent[next.Follower] = max(latest, next.Batch)
	return next.Batch > latest
}

package publish

import (
	"context"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"example.com/vodplane/internal/wire/problem"
)

// Anyone can make up paths, and a bucket bills each look. So a look that finds nothing is paid
// for from a budget, and one that finds a file is free. When the budget is spent, only expected
// paths are looked at. One client can spend only a part of it, so that others still find new files.
const (
	missesPerSecond, missesAtOnce             = 10, 200
	clientMissesPerSecond, clientMissesAtOnce = 2, 50
	// clientGroups is how many budgets the clients are spread over, so that they take a fixed amount of memory.
	clientGroups = 1024
	// These bound the looks that are under way. The second is also the most by which a budget can be overspent.
	parallelExpected, parallelOthers = 128, 16
)

// budget is safe for concurrent use. Its limiters are nil if looks cost nothing.
type budget struct {
	expected, others *semaphore.Weighted
	all              *rate.Limiter
	clients          []*rate.Limiter
}

func newBudget(billed bool) *budget {
	b := &budget{expected: semaphore.NewWeighted(parallelExpected), others: semaphore.NewWeighted(parallelOthers)}
	if billed {
		b.all = rate.NewLimiter(missesPerSecond, missesAtOnce)
		for range clientGroups {
			b.clients = append(b.clients, rate.NewLimiter(clientMissesPerSecond, clientMissesAtOnce))
		}
	}
	return b
}

// begin waits for a look's turn. Unless it fails, end must follow.
func (b *budget) begin(ctx context.Context, client uint32, expected bool) (end func(found bool), err error) {
	turns := b.others
	if expected {
		turns = b.expected
	}
	if err := turns.Acquire(ctx, 1); err != nil {
		return nil, problem.New(problem.Unavailable, "the archive is slow to answer")
	}
	if expected || b.all == nil {
		return func(bool) { turns.Release(1) }, nil
	}
	own := b.clients[client%clientGroups]
	if own.Tokens() < 1 || b.all.Tokens() < 1 {
		turns.Release(1)
		return nil, problem.New(problem.Unavailable, "too many missing paths have been asked for, so the archive does not look for this one now")
	}
	return func(found bool) {
		if !found {
			own.Reserve()
			b.all.Reserve()
		}
		turns.Release(1)
	}, nil
}

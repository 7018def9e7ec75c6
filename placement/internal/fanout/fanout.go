// Package fanout spreads independent tasks over workers.
package fanout

import (
	"sync"
	"sync/atomic"
)

// Map returns task(0) to task(n−1) in order, having run at most workers at a
// time. If the tasks share nothing, the result does not depend on workers.
func Map[T any](n, workers int, task func(i int) T) []T {
	results := make([]T, n)
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			results[i] = task(i)
		}
	}
	var group sync.WaitGroup
	for range min(n, workers) - 1 {
		group.Go(work)
	}
	work()
	group.Wait()
	return results
}

package objectarchive

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
)

// A batch of offers is one entry in the cluster's log. It is sent once it has maxOffers titles
// or maxBatchFiles files, or is batchTime old, so that titles become playable as the scan goes.
const (
	maxOffers, maxBatchFiles = 500, 5000
	batchTime                = 200 * time.Millisecond
)

// batches gathers probed titles. One more batch can wait while one is offered, and then the probes do.
type batches struct {
	titles chan probed
	files  *semaphore.Weighted
}

func newBatches() batches {
	return batches{make(chan probed, maxOffers), semaphore.NewWeighted(maxBatchFiles)}
}

// weight lets even the largest package through.
func (p probed) weight() int64 { return min(int64(len(p.files)), maxBatchFiles) }

// add drops the title if ctx ends first.
func (b batches) add(ctx context.Context, p probed) {
	if b.files.Acquire(ctx, p.weight()) == nil {
		select {
		case b.titles <- p:
		case <-ctx.Done():
		}
	}
}

func (b batches) close() { close(b.titles) }

// next returns an empty batch only after close.
func (b batches) next() (batch []probed) {
	var due <-chan time.Time
	for files := 0; len(batch) < maxOffers && files < maxBatchFiles; {
		select {
		case p, ok := <-b.titles:
			if !ok {
				return batch
			}
			b.files.Release(p.weight())
			if batch, files = append(batch, p), files+len(p.files); due == nil {
				due = time.After(batchTime)
			}
		case <-due:
			return batch
		}
	}
	return batch
}

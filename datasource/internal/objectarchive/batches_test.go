package objectarchive

import (
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestProbesWaitOnceABatchOfFilesDoesAndNoPackageIsTooLarge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBatches()
		var added atomic.Int64
		go func() {
			defer b.close()
			for _, files := range []int{maxBatchFiles / 2, maxBatchFiles / 2, 1, 2 * maxBatchFiles, 1} {
				b.add(t.Context(), probed{files: make([]file, files)})
				added.Add(1)
			}
		}()
		if synctest.Wait(); added.Load() != 2 {
			t.Errorf("%d titles wait in memory", added.Load())
		}
		var sizes []int
		for batch := b.next(); len(batch) > 0; batch = b.next() {
			sizes = append(sizes, len(batch))
		}
		if !slices.Equal(sizes, []int{2, 2, 1}) {
			t.Errorf("the batches have %v titles", sizes)
		}
	})
}

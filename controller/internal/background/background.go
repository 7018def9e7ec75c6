// Package background runs long computations so that viewers do not wait behind them.
package background

import (
	"runtime"
	"runtime/metrics"
	"time"
)

// Do calls f on a thread of low priority, and waits for it. f must hold no lock that a viewer needs.
// It returns the processor time that f took, which on a busy machine is far less than the wait.
func Do(f func()) (worked time.Duration) {
	defer collectIfGrown(liveHeap())
	done := make(chan struct{})
	go func() {
		defer close(done)
		// The thread is never unlocked, so it ends here: raising its priority again would take privileges.
		runtime.LockOSThread()
		lowerPriority()
		start := threadTime()
		f()
		worked = threadTime() - start
	}()
	<-done
	return worked
}

// collectIfGrown starts a garbage collection if one has met a computation, and taken its memory to be
// lasting. The heap may grow to a multiple of that, so the process would otherwise pay for it more than twice.
func collectIfGrown(before uint64) {
	if liveHeap() > before+before/8 {
		go runtime.GC()
	}
}

// liveHeap returns what the last collection found in use.
func liveHeap() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

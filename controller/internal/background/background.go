// Package background runs long computations so that viewers do not wait behind them.
package background

import (
	"runtime"
	"time"
)

// Do calls f on a thread of low priority, and waits for it. f must hold no lock that a viewer needs.
// It returns the processor time that f took, which on a busy machine is far less than the wait.
func Do(f func()) (worked time.Duration) {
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

// Package background runs long computations so that viewers do not wait behind them.
package background

import "runtime"

// Do calls f on a thread of low priority, and waits for it. f must hold no lock that a viewer needs.
func Do(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		// The thread is never unlocked, so it ends here: raising its priority again would take privileges.
		runtime.LockOSThread()
		lowerPriority()
		f()
	}()
	<-done
}

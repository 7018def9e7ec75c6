package background

import (
	"time"

	"golang.org/x/sys/unix"
)

// niceness leaves a computation about a tenth of a core that viewers keep busy.
const niceness = 10

// lowerPriority acts on the calling thread alone. If it fails, only latency suffers.
func lowerPriority() {
	const kernelZero = 20 // getpriority returns this less the nice value
	if priority, err := unix.Getpriority(unix.PRIO_PROCESS, 0); err == nil {
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, kernelZero-priority+niceness)
	}
}

func threadTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // every thread has this clock
	return time.Duration(t.Nano())
}

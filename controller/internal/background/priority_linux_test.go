package background

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestOnlyTheComputationsThreadGivesWay(t *testing.T) {
	priority := func() int {
		p, err := unix.Getpriority(unix.PRIO_PROCESS, 0)
		if err != nil {
			t.Error(err)
		}
		return p
	}
	const lowest = 1
	usual := priority()
	for range 50 { // a thread that was used again would sink further, or hold the caller back
		var during int
		Do(func() { during = priority() })
		if after := priority(); during != max(usual-niceness, lowest) || after != usual {
			t.Fatalf("the priority was %d before, %d during and %d after", usual, during, after)
		}
	}
}

func TestWaitingDoesNotCountAsWork(t *testing.T) {
	const wait = 200 * time.Millisecond
	if worked := Do(func() { time.Sleep(wait) }); worked >= wait {
		t.Errorf("a sleep of %s counts as %s of work", wait, worked)
	}
}

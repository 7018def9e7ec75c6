package cluster

import "time"

// A hold keeps a title's last replica on disk for a viewer who was told to come
// back. Await begins it, the title's arrival lengthens it, and Release ends it.
// Package controller/internal/recall tells the whole of a viewer's wait.
const (
	// returnTime is how long a recalled title waits for a viewer who is due.
	returnTime = 30 * time.Second
	// reclaimTime is how long a replica that a viewer has reclaimed is held.
	reclaimTime = 10 * time.Second
	// overdue is how long after a viewer was due the title is still fetched.
	overdue = 5 * time.Minute
)

// Await returns the title with a viewer waiting for it, who will be back at until.
func (t Title) Await(until time.Time, f *Fleet) Title {
	t.Awaited, t.HoldUntil = !t.OnDisk(f, ""), Later(t.HoldUntil, until)
	return t
}

// AwaitReclaim is Await for a viewer who has just been sent to a replica that is being reclaimed.
func (t Title) AwaitReclaim(f *Fleet, now time.Time) Title { return t.Await(now.Add(reclaimTime), f) }

// HoldCovers reports whether Await would add nothing for a viewer who will be back
// at until. A crowd's times differ by moments, and one record serves them all.
func (t *Title) HoldCovers(until time.Time) bool {
	return t.Awaited && !until.After(t.HoldUntil.Add(returnTime/2))
}

// ViewerWaits reports whether a viewer still waits for the title to reach a disk.
func (t *Title) ViewerWaits(f *Fleet, now time.Time) bool {
	return t.Awaited && !t.WaitExpired(now) && !t.OnDisk(f, "")
}

// WaitExpired reports whether the viewers are so long overdue that they have given up.
func (t *Title) WaitExpired(now time.Time) bool { return !now.Before(t.HoldUntil.Add(overdue)) }

// HoldOnArrival ends the wait of a title that has reached a disk.
func (t *Title) HoldOnArrival(f *Fleet, now time.Time) {
	if t.Awaited && t.OnDisk(f, "") {
		t.Awaited, t.HoldUntil = false, Later(t.HoldUntil, now).Add(returnTime)
	}
}

// Held reports whether a viewer may yet come back for the title.
func (t *Title) Held(now time.Time) bool { return now.Before(t.HoldUntil) }

// Release returns the title with its hold ending no later than until. A title
// that is awaited stays as it is, unless its viewers have given up.
func (t Title) Release(until, now time.Time) Title {
	t.Awaited = t.Awaited && !t.WaitExpired(now)
	if !t.Awaited && until.Before(t.HoldUntil) {
		t.HoldUntil = until
	}
	return t
}

// Later returns the later of two times.
func Later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Package queue decides which drive reads which title next. It is pure: the
// caller tells it the time and what the drives have done.
package queue

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// Location is where one copy of a title begins.
type Location struct {
	Barcode  string
	Position tapelib.Position
}

// Recall asks for a title.
type Recall struct {
	Title  string
	Size   units.Bytes
	Copies []Location
	// Viewer is set if someone is waiting to watch, and not for a forecast or a repair.
	Viewer bool
}

// Job tells a drive to read one copy, after changing cartridges if need be.
type Job struct {
	Drive int
	Title string
	Location
}

type queuedRecall struct {
	Recall
	since time.Time
	state state
}

type state int

const (
	waiting state = iota
	reading
	gone
)

type driveState struct {
	barcode string
	head    tapetime.Place // where it will be once the job is done
	leaving string         // the cartridge that the job began by putting away
	job     *queuedRecall
	lent    bool
	due     time.Time // when the job or the lease should end
	pass    pass
}

func (d *driveState) idle() bool { return d.job == nil && !d.lent }

// Queue holds the recalls of one library. It is not safe for concurrent use.
// After every change, call Assign and start the jobs that it returns.
type Queue struct {
	model   tapetime.Model
	maxWait time.Duration
	drives  []driveState
	entries []*queuedRecall // oldest first; some may be gone
	byTitle map[string]*queuedRecall
	viewers int // waiting entries with a viewer
}

// New returns an empty queue for drives that are empty. A recall that has
// waited for maxWait is overdue, and then takes turns with the viewers.
func New(model tapetime.Model, drives int, maxWait time.Duration) (*Queue, error) {
	if drives < 1 || maxWait <= 0 {
		return nil, errors.New("a recall queue needs at least one drive and a positive longest wait")
	}
	if err := tapetime.Check(model); err != nil {
		return nil, err
	}
	return &Queue{model: model, maxWait: maxWait, drives: make([]driveState, drives), byTitle: map[string]*queuedRecall{}}, nil
}

// Len returns the number of recalls that are waiting or being read.
func (q *Queue) Len() int { return len(q.byTitle) }

// update changes an entry and keeps the count of viewers right.
func (q *Queue) update(e *queuedRecall, to state, viewer bool) {
	if e.state == waiting && e.Viewer {
		q.viewers--
	}
	if e.state, e.Viewer = to, viewer; to == waiting && viewer {
		q.viewers++
	}
	if to == gone {
		delete(q.byTitle, e.Title)
	}
}

// Add queues a recall. One for a title that is queued or being read merges with
// it: the title keeps its turn and any viewer, and takes the new size and copies.
func (q *Queue) Add(now time.Time, r Recall) error {
	if r.Size < 0 || len(r.Copies) == 0 || slices.ContainsFunc(r.Copies, func(l Location) bool { return l.Barcode == "" || l.Position < 0 }) {
		return fmt.Errorf("the recall of %q needs a size and at least one copy, each with a barcode and a position", r.Title)
	}
	e := q.byTitle[r.Title]
	if e == nil {
		e = &queuedRecall{Recall: Recall{Title: r.Title}, since: now}
		q.byTitle[r.Title], q.entries = e, append(q.entries, e)
	}
	e.Size, e.Copies = r.Size, slices.Clone(r.Copies)
	q.update(e, e.state, e.Viewer || r.Viewer)
	return nil
}

// Cancel forgets a recall. If it is being read, the drive stays busy until the
// caller stops the job and calls Done.
func (q *Queue) Cancel(title string) {
	if e := q.byTitle[title]; e != nil {
		q.update(e, gone, false)
	}
}

// Done frees a drive whose job succeeded or was cancelled, or whose lease is
// over. Its cartridge is taken to be still mounted.
func (q *Queue) Done(drive int) {
	d := &q.drives[drive]
	if d.job != nil && d.job.state == reading {
		q.update(d.job, gone, false)
	}
	d.job, d.lent, d.leaving = nil, false, ""
}

// Failed frees a drive whose job or lease failed, and which the caller has emptied.
// The recall keeps its turn: Add it again with the copies worth trying, or Cancel it.
func (q *Queue) Failed(drive int) {
	if e := q.drives[drive].job; e != nil && e.state == reading {
		q.update(e, waiting, e.Viewer)
	}
	q.drives[drive] = driveState{}
}

// Withdraw takes a drive that has Failed out of service until Done, expected at until.
func (q *Queue) Withdraw(drive int, until time.Time) {
	q.drives[drive] = driveState{lent: true, due: until}
}

// Borrow takes a drive for other work on a cartridge, such as writing, which
// should end at until. It fails if the cartridge or all drives are busy. The
// lease ends with Done or Failed, and should end early when Wanted says so.
// A drive to avoid is taken only if it has the cartridge already.
//
// Recalls can keep every drive busy for ever, so work that must not starve calls
// Borrow before Assign.
func (q *Queue) Borrow(barcode string, until time.Time, avoid ...int) (drive int, ok bool) {
	if drive = q.holder(barcode); drive < 0 {
		if idle := slices.DeleteFunc(q.idleDrives(), func(i int) bool { return slices.Contains(avoid, i) }); len(idle) > 0 {
			drive = idle[len(idle)-1]
			if i := slices.IndexFunc(idle, func(i int) bool { return q.drives[i].barcode == "" }); i >= 0 {
				drive = idle[i]
			}
		}
	}
	if barcode == "" || drive < 0 || !q.drives[drive].idle() {
		return 0, false
	}
	d := &q.drives[drive]
	if d.barcode != barcode {
		d.leaving, d.barcode, d.head, d.pass = d.barcode, barcode, 0, pass{}
	}
	d.lent, d.due = true, until
	return drive, true
}

// Wanted reports whether a borrowed drive holds up a viewer or an overdue recall:
// one that can only be read from a cartridge under lease, or any if all drives are.
func (q *Queue) Wanted(now time.Time, drive int) bool {
	allLent := !slices.ContainsFunc(q.drives, func(d driveState) bool { return !d.lent })
	return slices.ContainsFunc(q.entries, func(e *queuedRecall) bool {
		if e.state != waiting || (!e.Viewer && !q.overdue(now, e)) {
			return false
		}
		here := false
		for _, l := range e.Copies {
			holder := q.holder(l.Barcode)
			if holder < 0 || !q.drives[holder].lent {
				return allLent
			}
			here = here || holder == drive
		}
		return here
	})
}

// holder returns the drive that has a cartridge or is putting it away, or −1.
func (q *Queue) holder(barcode string) int {
	for i := range q.drives {
		if d := &q.drives[i]; d.barcode == barcode || d.leaving == barcode {
			return i
		}
	}
	return -1
}

func (q *Queue) overdue(now time.Time, e *queuedRecall) bool { return now.Sub(e.since) >= q.maxWait }

package queue

import (
	"cmp"
	"math"
	"slices"
	"time"

	"example.com/vodplane/internal/tapetime"
)

// overdueTurn is how many titles an overdue pass may read while viewers wait.
const overdueTurn = 4

// pass is one visit to a cartridge. It takes in no later recalls, so it ends.
type pass struct {
	kind    kind
	entries []*queuedRecall
	read    int
}

type kind int

const (
	background kind = iota
	forViewers
	forOverdue
)

// Assign gives a job to every idle drive that can have one.
func (q *Queue) Assign(now time.Time) (jobs []Job) {
	for _, i := range q.idleDrives() {
		q.drives[i].due = now
		if e := q.next(now, i); e != nil {
			jobs = append(jobs, q.start(i, e))
		}
	}
	return jobs
}

// idleDrives puts first the drives whose cartridge is wanted, and then the empty
// ones, so that no cartridge is changed without need.
func (q *Queue) idleDrives() []int {
	var wanted, empty, others []int
	for i := range q.drives {
		switch d := &q.drives[i]; {
		case !d.idle():
		case d.barcode == "":
			empty = append(empty, i)
		case slices.ContainsFunc(d.pass.entries, d.canRead) || slices.ContainsFunc(q.entries, d.canRead):
			wanted = append(wanted, i)
		default:
			others = append(others, i)
		}
	}
	return slices.Concat(wanted, empty, others)
}

func (e *queuedRecall) copyOn(barcode string) int {
	return slices.IndexFunc(e.Copies, func(l Location) bool { return l.Barcode == barcode })
}

func (d *driveState) canRead(e *queuedRecall) bool {
	return e.state == waiting && e.copyOn(d.barcode) >= 0
}

func (q *Queue) reachable(drive int, l Location) bool {
	holder := q.holder(l.Barcode)
	return holder < 0 || holder == drive
}

func (q *Queue) available(drive int, e *queuedRecall) bool {
	return e.state == waiting && slices.ContainsFunc(e.Copies, func(l Location) bool { return q.reachable(drive, l) })
}

// next continues the drive's pass or begins another, and returns the title nearest to the head.
func (q *Queue) next(now time.Time, drive int) *queuedRecall {
	d := &q.drives[drive]
	viewers := q.viewers > 0 && slices.ContainsFunc(q.entries, func(e *queuedRecall) bool { return e.Viewer && q.available(drive, e) })
	yields := viewers && (d.pass.kind != forOverdue || d.pass.read >= overdueTurn)
	d.pass.entries = slices.DeleteFunc(d.pass.entries, func(e *queuedRecall) bool { return !d.canRead(e) || (yields && !e.Viewer) })
	if len(d.pass.entries) == 0 {
		return q.begin(now, drive, viewers)
	}
	return q.nearest(d)
}

func (q *Queue) nearest(d *driveState) (nearest *queuedRecall) {
	shortest := math.Inf(1)
	for _, e := range d.pass.entries {
		distance := math.Abs(float64(tapetime.PlaceOf(&q.model, e.Copies[e.copyOn(d.barcode)].Position.Offset()) - d.head))
		if !e.Viewer {
			distance += 1e6 // farther than any viewer's
		}
		if distance < shortest {
			nearest, shortest = e, distance
		}
	}
	return nearest
}

// begin plans a pass and returns its first title. The oldest recall decides if it
// is overdue, but never twice running while viewers wait. Otherwise the pass
// goes where most viewers, or failing them most recalls, are served per second.
func (q *Queue) begin(now time.Time, drive int, viewers bool) *queuedRecall {
	q.entries = slices.DeleteFunc(q.entries, func(e *queuedRecall) bool { return e.state == gone })
	i := slices.IndexFunc(q.entries, func(e *queuedRecall) bool { return q.available(drive, e) })
	if i < 0 {
		return nil
	}
	d, oldest, next := &q.drives[drive], q.entries[i], pass{kind: background}
	if q.overdue(now, oldest) && (!viewers || d.pass.kind != forOverdue) {
		next.kind = forOverdue
	} else if viewers {
		next.kind = forViewers
	}
	counts := func(e *queuedRecall) bool { return e.state == waiting && (e.Viewer || next.kind != forViewers) }
	barcode := q.mostRewarding(drive, counts, func(barcode string) bool { return next.kind != forOverdue || oldest.copyOn(barcode) >= 0 })

	if barcode != d.barcode {
		d.due = now.Add(q.model.Robot + q.model.Load)
		if _, rewind := tapetime.Park(&q.model, d.head); d.barcode != "" {
			d.due = now.Add(rewind + tapetime.Exchange(&q.model))
		}
		d.leaving, d.barcode, d.head = d.barcode, barcode, 0
	}
	for _, e := range q.entries {
		if counts(e) && d.canRead(e) {
			next.entries = append(next.entries, e)
		}
	}
	if d.pass = next; next.kind == forOverdue {
		return oldest
	}
	return q.nearest(d)
}

// mostRewarding returns the allowed cartridge with most recalls that count per
// second of the drive's time. Shortest mean job first minimises the mean wait.
func (q *Queue) mostRewarding(drive int, counts func(*queuedRecall) bool, allowed func(barcode string) bool) string {
	type visit struct {
		barcode          string
		recalls, seconds float64
	}
	var visits []visit // in the order of their oldest recalls, which settles ties
	index := map[string]int{}
	for _, e := range q.entries {
		for _, l := range e.Copies {
			if !counts(e) || !q.reachable(drive, l) || !allowed(l.Barcode) {
				continue
			}
			i, ok := index[l.Barcode]
			if !ok {
				i, index[l.Barcode] = len(visits), len(visits)
				visits = append(visits, visit{barcode: l.Barcode, seconds: q.model.Seek.Seconds() / 2})
				if l.Barcode != q.drives[drive].barcode {
					visits[i].seconds += (q.model.Rewind/2 + tapetime.Exchange(&q.model)).Seconds()
				}
			}
			visits[i].recalls++
			visits[i].seconds += q.model.Rate.TimeFor(e.Size).Seconds()
		}
	}
	return slices.MinFunc(visits, func(a, b visit) int { return cmp.Compare(a.seconds/a.recalls, b.seconds/b.recalls) }).barcode
}

func (q *Queue) start(drive int, e *queuedRecall) Job {
	d := &q.drives[drive]
	l := e.Copies[e.copyOn(d.barcode)]
	seek := tapetime.Seek(&q.model, d.head, tapetime.PlaceOf(&q.model, l.Position.Offset()))
	d.due = d.due.Add(seek + q.model.Rate.TimeFor(e.Size))
	d.job, d.head = e, tapetime.PlaceOf(&q.model, l.Position.Offset()+e.Size)
	d.pass.read++
	q.update(e, reading, e.Viewer)
	return Job{Drive: drive, Title: e.Title, Location: l}
}

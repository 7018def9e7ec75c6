package replay

import (
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// transfer is a copy in flight.
type transfer struct {
	title       string
	to          *disk
	extra       bool
	ready       time.Time // when the archive has found the title
	left        units.Bytes
	rate        units.BitRate
	fromArchive bool        // at that rate
	kept        units.Bytes // of left, which a partial copy has and the archive need not send
	// holders are the disks that had the title at the index seen of the log.
	holders []*disk
	seen    uint64
}

// transfers are served in order: extra copies last, and otherwise the oldest first.
type transfers struct {
	list []*transfer
	// archiveOnly makes every copy come from the archive, even if a disk has the title.
	archiveOnly bool
	// readThrough makes one read of a serving archive do for a copy and for the viewer who caused it.
	readThrough bool
	// coarse lets the rates of many copies stand until stale, in place of following
	// every viewer. since is the time up to which their bytes have been counted.
	coarse       bool
	since, stale time.Time
}

func (w *world) start(title string, op cluster.Op, source string, why cluster.Reason) {
	w.startAll([]cluster.Step{{Title: title, Move: cluster.Move{Op: op, Source: source, Reason: why}}})
}

// startAll commits steps, and has the agents carry them out.
func (w *world) startAll(steps []cluster.Step) {
	if len(steps) == 0 {
		return
	}
	w.commit(&state.StartMoves{Steps: steps})
	if w.counted(w.now) {
		w.result.Moves += len(steps)
	}
	for _, step := range steps {
		on := w.diskByID[step.Source]
		switch op := w.state.Title(step.Title).Move(step.Source).Op; {
		case op != step.Op: // a later step has taken its place
		case op == cluster.Copy:
			w.beginTransfer(step.Title, on, step.Reason == cluster.ForExtra)
		case op == cluster.Reclaim:
			w.answer(step.Title, on.id, cluster.Confirmed)
			w.at(w.now, func() { w.comeBack(step.Title) })
		case op == cluster.Erase:
			w.transfers.list = slices.DeleteFunc(w.transfers.list, func(t *transfer) bool { return t.title == step.Title && t.to == on })
			w.answer(step.Title, on.id, cluster.Erased)
		case on.watchers[step.Title] == 0:
			w.answer(step.Title, on.id, cluster.Unwatched)
		}
	}
}

// answer ends a title's move on a source.
func (w *world) answer(title, source string, result cluster.Result) {
	outcome := cluster.Outcome{Result: result, Generation: w.state.Entry(title).Move(source).Generation}
	w.commit(&state.Report{Source: source, Outcomes: []state.Outcome{{Title: title, Outcome: outcome}}})
}

func (w *world) beginTransfer(title string, to *disk, extra bool) {
	t := &transfer{title: title, to: to, extra: extra, ready: w.now, left: w.state.Title(title).Size}
	w.fitPartialCopies(to)
	if w.origin(t) == nil {
		t.ready, t.kept = w.now.Add(w.scenario.Archive.Latency), w.keptOf(title)
	}
	at := slices.IndexFunc(w.transfers.list, func(other *transfer) bool { return other.extra && !extra })
	if at < 0 {
		at = len(w.transfers.list)
	}
	w.transfers.list = slices.Insert(w.transfers.list, at, t)
}

// origin returns the disk that can send a title fastest, or nil for the archive.
func (w *world) origin(t *transfer) (best *disk) {
	if w.transfers.archiveOnly {
		return nil
	}
	if t.seen != w.state.Index {
		t.seen, t.holders = w.state.Index, t.holders[:0]
		for _, replica := range w.state.Title(t.title).Replicas {
			if d := w.diskByID[replica.Source]; d != nil {
				t.holders = append(t.holders, d)
			}
		}
	}
	for _, d := range t.holders {
		if best == nil || d.offer(t) > best.offer(t) {
			best = d
		}
	}
	return best
}

func (d *disk) offer(t *transfer) units.BitRate {
	if t.extra {
		return max(0, d.idle)
	}
	return max(0, d.idle, d.assured)
}

func (d *disk) take(rate units.BitRate) { d.idle, d.assured = d.idle-rate, d.assured-rate }

// shareBandwidth sets each copy's rate, which both ends must afford. It returns
// when the rates next change, if that is before until.
func (w *world) shareBandwidth(until time.Time) time.Time {
	if len(w.transfers.list) == 0 {
		return until
	}
	const many, step = 32, 10 * time.Second
	if w.transfers.coarse && len(w.transfers.list) > many && !w.now.Before(w.transfers.stale) {
		w.setRates(until)
		w.transfers.stale = w.now.Add(step)
	}
	if stale := w.transfers.stale; w.now.Before(stale) {
		return slices.MinFunc([]time.Time{stale, until}, time.Time.Compare)
	}
	return w.setRates(until)
}

func (w *world) setRates(until time.Time) time.Time {
	bandwidth, archive := w.scenario.Sources.Bandwidth, w.scenario.Archive.Bandwidth
	archive = max(archive-w.archive.inUse(), protocol.MinCopyBandwidth(archive))
	for _, d := range w.disks {
		d.idle, d.assured = bandwidth-d.inUse(), protocol.MinCopyBandwidth(bandwidth)
	}
	for _, t := range w.transfers.list {
		next := t.ready
		if t.rate = 0; !t.ready.After(w.now) {
			if t.rate = t.to.offer(t); t.rate == 0 {
				continue
			}
			from := w.origin(t)
			if t.fromArchive = from == nil; from != nil {
				t.rate = min(t.rate, from.offer(t))
				from.take(t.rate)
			} else {
				t.rate = min(t.rate, archive)
				archive -= t.rate
			}
			if t.to.take(t.rate); t.rate == 0 {
				continue
			}
			next = w.now.Add(max(time.Nanosecond, t.rate.TimeFor(t.left+1))) // on a fast link the last bytes take less
		}
		if next.Before(until) {
			until = next
		}
	}
	return until
}

// transfer moves the clock, and the copies with it.
func (w *world) transfer(until time.Time) {
	if w.now = until; until.Before(w.transfers.stale) {
		return
	}
	elapsed := until.Sub(w.transfers.since)
	w.transfers.since = until
	var done []*transfer
	w.transfers.list = slices.DeleteFunc(w.transfers.list, func(t *transfer) bool {
		sent := min(t.left, t.rate.Over(elapsed))
		kept := min(t.kept, sent)
		if t.kept -= kept; w.counted(w.now) {
			if w.result.CopiedBytes += sent; t.fromArchive {
				w.result.ArchiveBytes += sent - kept
			}
		}
		if t.left -= sent; t.left == 0 {
			done = append(done, t)
		}
		return t.left == 0
	})
	for _, t := range done {
		t.to.partial.drop(t.title)
		w.answer(t.title, t.to.id, cluster.Copied)
		w.comeBack(t.title)
	}
}

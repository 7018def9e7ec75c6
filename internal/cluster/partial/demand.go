package partial

import (
	"math"
	"time"
)

// days is a length of time, or a time counted from 1970.
type days float64

func daysOf(t time.Time) days { return days(t.UnixMilli()) / days(24*time.Hour/time.Millisecond) }

// fade returns what is left of a weight after some time.
func fade(after, memory days) float64 { return math.Exp(-float64(max(after, 0) / memory)) }

// memory names a time in which a viewing loses all but 1/e of its weight. The
// shortest ranks titles by their last viewer, and the longest by their count.
type memory int

const memories = 4

func (m memory) length() days { return [memories]days{1. / 8, 2, 16, 128}[m] }

// A sitting is the reads of a title that follow each other closely. A disk cannot
// tell viewers apart, since a gateway reads for many. So it takes a sitting to
// have as many as would read so much of the title, or so much of its start.
const (
	sittingGap     days = 1. / 48
	longestSitting days = 1. / 4
	// rereads is how much a viewer may read again, by seeks and changes of rendition, and still count as one.
	rereads = 0.25
)

// title is what is known of one title's demand. The fields are exported for History.
type title struct {
	// Viewings are as of Counted, the time of the last.
	Viewings [memories]float32
	Counted  days
	// Seen is the renditions that have been read, and Known those read before this sitting.
	Seen, Known renditions

	// In this sitting: the last read, how often the start and the whole have been read, and its viewers.
	began, last           days
	start, whole, viewers float32
}

func (t *title) viewings(now days, m memory) float64 {
	return float64(t.Viewings[m]) * fade(now-t.Counted, m.length())
}

func (t *title) count(now days) {
	for m := range memory(memories) {
		t.Viewings[m] = float32(t.viewings(now, m) + 1)
	}
	t.Counted = now
}

// read notes that a share of a piece is read, and reports whether by one more viewer.
func (t *title) read(now days, p Piece, share float64) (another bool) {
	if now-t.last > sittingGap || now-t.began > longestSitting {
		t.began, t.start, t.whole, t.viewers, t.Known = now, 0, 0, 0, t.Seen
	}
	t.last, t.Seen = now, t.Seen.with(p)
	if p.Rendition != Shared {
		if t.whole += float32(share) / float32(p.parts()); p.Part == 0 {
			t.start += float32(share)
		}
	}
	if t.viewers > 0 && max(t.start, t.whole) <= t.viewers+rereads {
		return false
	}
	t.viewers++
	t.count(now)
	return true
}

// demand predicts reads: a piece gets its title's viewings, times the chance that a viewer reads it.
type demand struct {
	titles table[title]
	habits habits
	// since is the first time that it was told, and now the latest, which never goes back.
	since, now days
	// behind is how far the caller's clock has been set back.
	behind days
}

// tick moves the clock. Were it to go back, old viewings would outweigh new ones.
func (d *demand) tick(now time.Time) {
	at := daysOf(now) + d.behind
	if d.since == 0 {
		d.since = at
	}
	if at < d.now-sittingGap {
		d.behind += d.now - at
	}
	d.now = max(d.now, at)
}

// title returns what is known of a title. To bound memory, it may forget one that is seldom read.
func (d *demand) title(key Key) *title {
	if len(d.titles.entries) >= MaxPieces && d.titles.get(key) == nil {
		seldom, _ := d.titles.least(func(t *title) Worth { return Worth(t.viewings(d.now, memories-1)) })
		d.titles.remove(seldom.key)
	}
	return d.titles.put(key)
}

func (d *demand) read(p Piece, share float64) {
	t := d.title(p.Title)
	if t.read(d.now, p, share) {
		d.habits.viewer(t.Known)
	}
	d.habits.read(t.Known, p, share)
}

// worth returns the worth of pieces, as one memory sees it.
func (d *demand) worth(m memory) func(*holding) Worth {
	// A young cache has counted for less time than it remembers. It does not take an hour for a day, though.
	counted := float64(m.length()) * (1 - fade(max(d.now-d.since, 1), m.length()))
	return func(h *holding) Worth {
		t := d.titles.get(h.Title)
		if t == nil {
			return 0
		}
		return Worth(t.viewings(d.now, m) / counted * d.habits.chance(t.Seen, h.Piece))
	}
}

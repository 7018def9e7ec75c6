package streams

import (
	"cmp"
	"time"

	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

const (
	// reviewInterval is how often an adaptive stream is judged, by its last two intervals.
	// So its reservation follows a step down within three of them.
	reviewInterval = rendition.SettleTime / 2
	// stepUpMargin is how much faster than a rendition's rate segments must come for any player to choose it.
	// hls.js, which is the most careful, wants 1/0.7.
	stepUpMargin = 1.5
)

// adaptive is what is known of a viewer who chooses among renditions. The table's lock guards it.
type adaptive struct {
	top, guarantee units.BitRate
	// open counts the requests for each rendition that have not ended.
	open map[ladder.Step]int
	// spans are the present interval and the one before. latest is the rendition last asked for.
	spans  [2]span
	latest ladder.Step
	// played is the rendition that the viewer plays, and wanted the one that they would if nothing held them back.
	played ladder.Step
	wanted units.BitRate
	// Until it has settled, the stream keeps what it was admitted with.
	settled, slowed bool
	// intervals counts the reviews, and unwanted sums how far below the top the stream would have stayed at each, with no floor.
	intervals int64
	unwanted  units.BitRate
	timer     *time.Timer
}

// span is one interval: the flow's account at its start, and the highest rendition asked for in it.
type span struct {
	start   pace.Account
	highest ladder.Step
}

func higher(a, b ladder.Step) ladder.Step {
	if b.Rate > a.Rate {
		return b
	}
	return a
}

// firstNeed returns what a new stream reserves. One that begins with a segment, and not a playlist, is a viewer
// in mid-play, who has paused or lost another source. So a lost source's viewers fit on one as large.
func firstNeed(permit *ticket.Ticket, step ladder.Step) resource.Vector {
	if step.Rate == 0 {
		return permit.Need()
	}
	return permit.Need().WithRate(rendition.Reservation(step.Rate, permit.Guarantee))
}

func (t *Table) startAdaptive(s *Stream, permit *ticket.Ticket) {
	s.Flow = t.link.Adaptive(s.need.Network, permit.BitRate)
	s.adaptive = &adaptive{top: permit.BitRate, guarantee: permit.Guarantee, open: map[ladder.Step]int{}}
	s.adaptive.timer = time.AfterFunc(reviewInterval, func() { t.review(s) })
	t.tally(s, 1)
}

// ask notes a request for a rendition. The reservation rises at once.
func (t *Table) ask(s *Stream, step ladder.Step) {
	a := s.adaptive
	t.tally(s, -1)
	defer t.tally(s, 1)
	a.open[step]++
	a.latest, a.spans[0].highest = step, higher(a.spans[0].highest, step)
	a.played, a.wanted = higher(a.played, step), max(a.wanted, step.Rate)
	t.follow(s)
}

func (t *Table) review(s *Stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s.ctx.Err() != nil {
		return
	}
	a := s.adaptive
	t.tally(s, -1)
	defer t.tally(s, 1)
	a.review(s.Flow.Account())
	t.follow(s)
	a.timer.Reset(reviewInterval)
}

func (a *adaptive) review(now pace.Account) {
	a.played = cmp.Or(higher(a.spans[0].highest, a.spans[1].highest), a.latest)
	if recent := now.Since(a.spans[1].start); recent.Sent > 0 { // otherwise nothing new is known
		a.slowed = a.played.Rate > 0 && a.holdsBack(recent)
	}
	if a.intervals++; a.intervals > 1 && a.played.Rate > 0 && !a.slowed {
		a.settled, a.wanted = true, a.played.Rate
	}
	if a.settled && !a.slowed {
		a.unwanted += a.top - rendition.Reservation(a.wanted, a.top)
	}
	a.spans = [2]span{{start: now}, a.spans[0]}
	for step, requests := range a.open {
		if requests > 0 {
			a.spans[0].highest = higher(a.spans[0].highest, step)
		}
	}
}

// holdsBack reports whether the pace, and not the viewer's own line or choice, may be why they play nothing better.
func (a *adaptive) holdsBack(recent pace.Account) bool {
	if recent.Waited <= 0 {
		return false
	}
	seen := float64(recent.Sent.Per(recent.Waited))
	switch {
	case a.played.Next == 0: // at the top it need only keep up, give or take a turn
		return seen < 0.9*float64(min(a.played.Rate, a.top))
	case recent.Waited > reviewInterval: // a player that has stepped down, and is still filling its buffer, may come back
		return seen < stepUpMargin*float64(max(a.played.Next, a.wanted))
	}
	return seen < stepUpMargin*float64(a.played.Next)
}

// follow sets a stream's reservation by the rendition that it wants, as far as there is room.
func (t *Table) follow(s *Stream) {
	a, held := s.adaptive, s.need.Network
	rate := rendition.Reservation(a.wanted, a.guarantee)
	if limit := t.limits.Bandwidth(); limit > 0 {
		rate = min(rate, held+max(0, limit-t.used.Network))
	}
	if rate == held || rate < held && (!a.settled || a.slowed) {
		return
	}
	t.used = t.used.Sub(s.need)
	s.need = s.need.WithRate(rate)
	t.used = t.used.Add(s.need)
	s.Flow.Reserve(rate)
}

// tally adds an adaptive stream to the table's sums, or with a sign of -1 takes it out.
func (t *Table) tally(s *Stream, sign int64) {
	a := s.adaptive
	playing := min(a.played.Rate, a.top)
	if !a.settled {
		playing = max(playing, s.need.Network)
	}
	t.excess += units.BitRate(sign) * (playing - s.need.Network)
	if a.slowed {
		t.slowed += sign
	}
}

// spared returns protocol.Viewing.Spared. Time in which the stream was slowed counts
// at the top rate, so that a full source does not teach that viewers want less.
func (a *adaptive) spared() float64 {
	return float64(a.unwanted) / float64(max(1, a.top*units.BitRate(a.intervals)))
}

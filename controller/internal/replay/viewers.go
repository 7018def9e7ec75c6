package replay

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/units"
)

const (
	// A viewer reads whole pieces of a rendition, of which it has this many.
	pieces = 20
	// earlyPart is the part of a title in which those leave who leave early.
	earlyPart = 0.1
)

// Titles describes every title of a scenario.
type Titles struct {
	// Ladder stands in the place of BitRate.
	BitRate  units.BitRate `json:"bitrate"`
	Ladder   []Rung        `json:"ladder"`
	Duration time.Duration `json:"duration"`
}

// Rung is one rendition, and the share of the viewers who play it.
type Rung struct {
	BitRate units.BitRate `json:"bitrate"`
	Viewers float64       `json:"viewers"`
}

func (t *Titles) check() error {
	if len(t.Ladder) == 0 {
		return positive("title.bitrate", t.BitRate)
	} else if t.BitRate != 0 {
		return errors.New("give either title.bitrate or title.ladder, and not both")
	}
	shares := 0.0
	for i, r := range t.Ladder {
		if r.BitRate <= 0 || !(r.Viewers >= 0) {
			return fmt.Errorf("entry %d of title.ladder needs a bitrate above zero, and viewers that are not negative", i+1)
		}
		shares += r.Viewers
	}
	if math.Abs(shares-1) > 0.011 { // three thirds may be written as 0.33
		return fmt.Errorf("the viewers in title.ladder add up to %.4g, but are shares that must add up to 1", shares)
	}
	return nil
}

// rungs returns the ladder, which for a title of one rate has one.
func (t *Titles) rungs() []Rung {
	if len(t.Ladder) == 0 {
		return []Rung{{t.BitRate, 1}}
	}
	return t.Ladder
}

func (t *Titles) top() units.BitRate {
	return slices.MaxFunc(t.rungs(), func(a, b Rung) int { return cmp.Compare(a.BitRate, b.BitRate) }).BitRate
}

func (t *Titles) renditions() rendition.Ladder {
	var rates []units.BitRate
	for _, r := range t.Ladder {
		rates = append(rates, r.BitRate)
	}
	return rendition.NewLadder(rates...)
}

// size is that of all renditions together.
func (t *Titles) size(duration time.Duration) (size units.Bytes) {
	for _, r := range t.rungs() {
		size += r.BitRate.Over(duration)
	}
	return max(1, size)
}

// meanReservation is what a stream reserves on average, once it has settled.
func (t *Titles) meanReservation() units.BitRate {
	var sum, shares float64
	for _, r := range t.rungs() {
		sum, shares = sum+r.Viewers*float64(rendition.Reservation(r.BitRate, t.top())), shares+r.Viewers
	}
	return units.BitRate(sum / shares)
}

// Leaving says when viewers stop watching. Those who neither leave early nor finish leave at a uniform time between.
type Leaving struct {
	Early float64 `json:"early"`
	// Finish is by default all the others.
	Finish *float64 `json:"finish"`
}

func (l Leaving) finish() float64 { return valueOr(l.Finish, 1-l.Early) }

func (l Leaving) check() error {
	if !(l.Early >= 0 && l.finish() >= 0 && l.Early+l.finish() <= 1+1e-9) {
		return errors.New("leaving.early and leaving.finish are shares from 0 to 1, and together at most 1")
	}
	return nil
}

// meanPart is the part of a title that a viewer watches on average.
func (l Leaving) meanPart() float64 {
	return l.finish() + l.Early*earlyPart/2 + (1-l.Early-l.finish())*(1+earlyPart)/2
}

// viewer is one request: when it came, the rendition that is played, and the part of the title that is watched.
type viewer struct {
	came time.Time
	rate units.BitRate
	part float64
}

func (s *Scenario) viewerDraws() *rand.Rand { return rand.New(rand.NewPCG(s.Seed, 4)) }

// drawViewer is called once for each request, so that every policy has the same viewers.
func (s *Scenario) drawViewer(rng *rand.Rand, now time.Time) viewer {
	v, u := viewer{came: now, part: 1}, rng.Float64()
	for _, r := range s.Title.rungs() {
		if r.Viewers > 0 && u >= 0 {
			v.rate, u = r.BitRate, u-r.Viewers
		}
	}
	switch kind, at := rng.Float64(), 1-rng.Float64(); {
	case kind < s.Leaving.Early:
		v.part = at * earlyPart
	case kind >= s.Leaving.Early+s.Leaving.finish():
		v.part = earlyPart + at*(1-earlyPart)
	}
	return v
}

func (v viewer) stay(duration time.Duration) time.Duration {
	return duration - time.Duration((1-v.part)*float64(duration))
}

// begins returns how many pieces the viewer begins.
func (v viewer) begins() int { return int(math.Ceil(v.part * pieces)) }

// sizeOfFirst returns the bytes in the first n pieces of the viewer's rendition.
func (v viewer) sizeOfFirst(n int, duration time.Duration) units.Bytes {
	whole := max(1, v.rate.Over(duration))
	return whole/pieces*units.Bytes(n) + whole%pieces*units.Bytes(n)/pieces
}

// reads returns the bytes of the pieces that the viewer begins.
func (v viewer) reads(duration time.Duration) units.Bytes { return v.sizeOfFirst(v.begins(), duration) }

// pieces yields those pieces.
func (v viewer) pieces(title string, duration time.Duration, ladder []Rung) iter.Seq[partial.Piece] {
	p := partial.Piece{Title: partial.KeyOf(title), Parts: pieces}
	for _, r := range ladder {
		if r.BitRate > v.rate && p.Rendition < partial.Shared-1 {
			p.Rendition++
		}
	}
	return func(yield func(partial.Piece) bool) {
		for n := range v.begins() {
			p.Key, p.Part, p.Size = p.Title.Sub(int(v.rate)).Sub(n), uint8(n), v.sizeOfFirst(n+1, duration)-v.sizeOfFirst(n, duration)
			if !yield(p) {
				return
			}
		}
	}
}

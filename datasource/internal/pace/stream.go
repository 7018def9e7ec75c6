package pace

import (
	"math"
	"time"

	"example.com/vodplane/internal/units"
)

const (
	// shareInterval is how often the shares are worked out again.
	shareInterval = 100 * time.Millisecond
	// shareHalfLife is how fast a share shrinks. A player judges by its last few
	// segments, so it has stepped down before it has lost more than a few seconds of its buffer.
	shareHalfLife = 10 * time.Second
)

// stream is the buckets of one viewer. Its link's lock guards it.
type stream struct {
	link     *Link
	flow     *Flow
	adaptive bool
	// In bytes per second: the title's rate, what is reserved, and an adaptive stream's share of what nobody has reserved.
	top, reserved, share float64
	// own fills with what is reserved and the share. ahead limits what is taken from the link's idle bucket.
	own, ahead    bucket
	filled, drawn time.Time
	// spilled is the bytes that own has had no room for, since the shares were last worked out.
	spilled float64
}

// Stream reserves a bit rate until the flow is closed.
func (l *Link) Stream(rate units.BitRate) *Flow { return l.open(rate, rate, false) }

// Adaptive is Stream for a viewer who may play at any rate up to top. Beyond what it reserves, it
// gets an even share of the bandwidth that nobody has reserved. What it leaves unused is idle.
func (l *Link) Adaptive(reserved, top units.BitRate) *Flow { return l.open(reserved, top, true) }

func (l *Link) open(reserved, top units.BitRate, adaptive bool) *Flow {
	f := &Flow{link: l, sent: &l.streamed}
	if l.config.Speed > 0 {
		s := &stream{link: l, flow: f, adaptive: adaptive, top: bytesPerSecond(top), reserved: bytesPerSecond(reserved), filled: time.Now()}
		s.setShare(0)
		s.own.tokens = s.step()
		s.ahead.limit = max(s.step(), s.top*l.config.Burst.Seconds())
		s.ahead.tokens = s.ahead.limit - s.step()
		f.stream, f.draw = s, s.draw
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if f.reserve(reserved); adaptive && f.stream != nil && l.config.Bandwidth > 0 {
		l.sharers[f.stream] = struct{}{}
	}
	return f
}

// Reserve changes what a stream reserves.
func (f *Flow) Reserve(rate units.BitRate) {
	f.link.mu.Lock()
	defer f.link.mu.Unlock()
	f.reserve(rate)
}

// Close gives back what the flow reserved.
func (f *Flow) Close() {
	f.link.mu.Lock()
	defer f.link.mu.Unlock()
	if s := f.stream; s != nil {
		delete(f.link.sharers, s)
		f.link.shared -= s.share
		s.share = 0
	}
	f.reserve(0)
}

func (f *Flow) reserve(rate units.BitRate) {
	l, now := f.link, time.Now()
	l.fill(now)
	l.reserved, f.rate = l.reserved+rate-f.rate, rate
	if s := f.stream; s != nil && rate > 0 {
		s.fill(now)
		s.reserved = bytesPerSecond(rate)
		s.setShare(s.share)
	}
	l.setIdle()
}

// step is how much is sent at once when the stream is held to its rate.
func (s *stream) step() float64 { return max(1, s.own.rate*turn) }

func (s *stream) setShare(share float64) {
	s.share, s.own.rate = share, s.reserved+share
	s.ahead.rate = max(0, s.top*s.link.config.Speed-s.own.rate)
}

func (s *stream) fill(now time.Time) {
	seconds := now.Sub(s.filled).Seconds()
	// Several turns are saved up, so that a late wake-up loses nothing. But between an adaptive
	// stream's requests they would make the next segment come at a speed that cannot last.
	if s.own.limit = 4 * s.step(); s.adaptive && !s.flow.wanting {
		s.own.limit = s.step()
	}
	s.spilled += max(0, min(s.own.tokens, s.own.limit)+s.own.rate*seconds-s.own.limit)
	s.own.fill(seconds)
	s.ahead.fill(seconds)
	s.filled = now
}

// claim returns how much of the idle bucket the stream may take. While others wait too, an adaptive
// stream gets only its part of the lower half, or the one that asks most often would play best.
func (s *stream) claim(now time.Time) float64 {
	l, seconds := s.link, min(now.Sub(s.drawn).Seconds(), turn)
	if s.drawn = now; !s.adaptive || l.waiting == 0 {
		return l.idle.tokens
	}
	return min(l.idle.tokens, max(l.idle.tokens-l.idle.limit/2, seconds*l.idle.rate/float64(l.waiting+1)))
}

func (s *stream) draw(want float64, now time.Time) (granted, wait float64) {
	l := s.link
	s.fill(now)
	extra := max(0, min(want-s.own.tokens, s.ahead.tokens, s.claim(now)))
	s.ahead.tokens, l.idle.tokens, s.own.tokens = s.ahead.tokens-extra, l.idle.tokens-extra, s.own.tokens+extra
	if enough := min(want, s.step()); s.own.tokens < enough {
		idle := l.idle.rate / float64(l.waiting+1)
		if s.ahead.tokens < enough {
			idle = min(idle, s.ahead.rate)
		}
		return 0, (enough - s.own.tokens) / (s.own.rate + idle)
	}
	granted = math.Floor(min(want, s.own.tokens))
	s.own.tokens -= granted
	return granted, 0
}

// reshare moves the adaptive streams' shares toward equal parts of the unreserved bandwidth. A share that is
// too large shrinks slowly, unless new reservations leave no choice, and the others grow into what that frees.
func (l *Link) reshare(now time.Time) {
	seconds := now.Sub(l.reshared).Seconds()
	free, decay := l.unreserved(), math.Exp2(-seconds/shareHalfLife.Seconds())
	even := free / float64(max(1, len(l.sharers)))
	aim := func(s *stream) (keeps, lacks float64) {
		keeps = min(max(s.share*decay, min(s.share, even)), s.top-s.reserved)
		return keeps, max(0, min(even, s.top-s.reserved)-keeps)
	}
	var kept, lacking, spilled float64
	for s := range l.sharers {
		s.fill(now)
		keeps, lacks := aim(s)
		kept, lacking, spilled, s.spilled = kept+keeps, lacking+lacks, spilled+s.spilled, 0
	}
	l.shared, l.unused, l.reshared = 0, spilled/seconds, now
	for s := range l.sharers {
		keeps, lacks := aim(s)
		s.setShare(keeps*part(free, kept) + lacks*part(free-kept, lacking))
		l.shared += s.share
	}
	l.setIdle()
}

// part returns how much of what is wanted there is, from 0 to 1.
func part(available, wanted float64) float64 {
	if available >= wanted {
		return 1
	}
	return max(available, 0) / max(wanted, math.SmallestNonzeroFloat64)
}

// Package pace shares a source's bandwidth. A stream always gets its bit rate.
// What no stream has reserved is idle, and goes first to streams that are
// catching up or filling a buffer, and then to copies.
package pace

import (
	"context"
	"math"
	"sync"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// depth is how much unused bandwidth, in seconds, a bucket saves up.
	depth = 0.25
	// turn is how much of a stream, in seconds, is sent at once when it is held to its rate.
	turn = 0.5
	// minSleep keeps waiters from spinning.
	minSleep = 5 * time.Millisecond
)

// bucket is a token bucket of bytes. Rates are in bytes per second.
type bucket struct{ tokens, rate, limit float64 }

func (b *bucket) fill(seconds float64) {
	if math.IsInf(b.rate, 1) {
		b.tokens = b.limit
	} else {
		b.tokens = min(b.limit, b.tokens+b.rate*seconds)
	}
}

// Config is a link's limits.
type Config struct {
	// Bandwidth of zero does not bind.
	Bandwidth units.BitRate
	// A stream may run Burst ahead, and then at Speed times its bit rate.
	// With a Speed of zero, streams are not paced at all.
	Burst time.Duration
	Speed float64
}

// Link is one source's bandwidth. It is safe for concurrent use.
type Link struct {
	config Config

	mu       sync.Mutex
	reserved units.BitRate
	idle     bucket
	share    bucket
	filled   time.Time
	waiting  int // flows asleep in Take
}

// NewLink returns a link with no flows.
func NewLink(c Config) *Link {
	l := &Link{config: c, filled: time.Now()}
	rate := bytesPerSecond(protocol.MinCopyBandwidth(c.Bandwidth))
	l.share = bucket{rate: rate, limit: max(1, rate*depth)}
	l.reserve(0)
	l.idle.tokens = l.idle.limit
	return l
}

func bytesPerSecond(r units.BitRate) float64 { return float64(r) / 8 }

func (l *Link) fill(now time.Time) {
	seconds := now.Sub(l.filled).Seconds()
	l.idle.fill(seconds)
	l.share.fill(seconds)
	l.filled = now
}

func (l *Link) reserve(rate units.BitRate) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fill(time.Now())
	l.reserved += rate
	if l.idle.rate = max(0, bytesPerSecond(l.config.Bandwidth-l.reserved)); l.config.Bandwidth == 0 {
		l.idle.rate = math.Inf(1)
	}
	l.idle.limit = min(l.idle.rate*depth, math.MaxInt64)
}

// Flow is one stream or copy. It is safe for concurrent use.
type Flow struct {
	link *Link
	// draw moves up to want bytes out of the buckets. If it has too few, it gives none
	// and says how many seconds to wait. A flow that is not paced has no draw.
	draw func(want float64, now time.Time) (granted, wait float64)
	rate units.BitRate
}

// Stream reserves a bit rate until the flow is closed.
func (l *Link) Stream(rate units.BitRate) *Flow {
	l.reserve(rate)
	f := &Flow{link: l, rate: rate}
	if l.config.Speed == 0 {
		return f
	}
	perSecond := bytesPerSecond(rate)
	step := max(1, perSecond*turn)
	// A late wake-up loses nothing, because a stream's own bucket holds several turns.
	own := bucket{tokens: step, rate: perSecond, limit: 4 * step}
	burst := max(step, perSecond*l.config.Burst.Seconds())
	ahead := bucket{tokens: burst - step, rate: perSecond * (l.config.Speed - 1), limit: burst}
	filled := time.Now()
	f.draw = func(want float64, now time.Time) (granted, wait float64) {
		own.fill(now.Sub(filled).Seconds())
		ahead.fill(now.Sub(filled).Seconds())
		filled = now
		extra := max(0, min(want-own.tokens, ahead.tokens, l.idle.tokens))
		ahead.tokens, l.idle.tokens, own.tokens = ahead.tokens-extra, l.idle.tokens-extra, own.tokens+extra
		if enough := min(want, step); own.tokens < enough {
			idle := l.idle.rate / float64(l.waiting+1)
			if ahead.tokens < enough {
				idle = min(idle, ahead.rate)
			}
			return 0, (enough - own.tokens) / (own.rate + idle)
		}
		granted = math.Floor(min(want, own.tokens))
		own.tokens -= granted
		return granted, 0
	}
	return f
}

// Copy returns a flow that uses what streams leave, and if needed no less than a small share.
func (l *Link) Copy(needed bool) *Flow {
	f := &Flow{link: l}
	if l.config.Bandwidth == 0 {
		return f
	}
	f.draw = func(want float64, _ time.Time) (granted, wait float64) {
		// The lower half of the idle bucket is for streams, so a copy gets only what they let pile up.
		idle := max(0, l.idle.tokens-l.idle.limit/2)
		if granted = idle; needed {
			granted = max(idle, l.share.tokens) // the share is a floor, not a bonus
		}
		if granted = math.Floor(min(want, granted)); granted < min(want, l.share.limit/8) {
			return 0, depth / 8
		}
		if l.idle.tokens -= min(idle, granted); needed {
			l.share.tokens = max(0, l.share.tokens-granted)
		}
		return granted, depth / 8
	}
	return f
}

// Take waits until the flow may send some bytes, and returns how many, from 1 to want.
func (f *Flow) Take(ctx context.Context, want int64) (int64, error) {
	if f.draw == nil {
		return want, context.Cause(ctx)
	}
	l := f.link
	l.mu.Lock()
	defer l.mu.Unlock()
	for ctx.Err() == nil {
		now := time.Now()
		l.fill(now)
		granted, wait := f.draw(float64(want), now)
		if granted > 0 {
			return int64(granted), nil
		}
		l.waiting++
		l.mu.Unlock()
		clock.Sleep(ctx, max(minSleep, units.Seconds(wait)))
		l.mu.Lock()
		l.waiting--
	}
	return 0, context.Cause(ctx)
}

// Close gives back what the flow reserved.
func (f *Flow) Close() { f.link.reserve(-f.rate) }

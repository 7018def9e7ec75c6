// Package pace shares a source's bandwidth. A stream always gets what it has reserved.
// Adaptive streams have even shares of the rest. What is left is idle, and goes
// first to streams that are catching up or filling a buffer, and then to copies.
package pace

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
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
	config   Config
	streamed atomic.Int64

	mu       sync.Mutex
	reserved units.BitRate
	idle     bucket
	share    bucket
	filled   time.Time
	waiting  int // flows asleep in Take
	// sharers are the adaptive streams. In bytes per second, shared is the sum of
	// their shares, and unused what they lately left of those and of their reservations.
	sharers        map[*stream]struct{}
	shared, unused float64
	reshared       time.Time
}

// NewLink returns a link with no flows.
func NewLink(c Config) *Link {
	l := &Link{config: c, filled: time.Now(), reshared: time.Now(), sharers: map[*stream]struct{}{}}
	rate := bytesPerSecond(protocol.MinCopyBandwidth(c.Bandwidth))
	l.share = bucket{rate: rate, limit: max(1, rate*depth)}
	l.setIdle()
	l.idle.tokens = l.idle.limit
	return l
}

func bytesPerSecond(r units.BitRate) float64 { return float64(r) / 8 }

func (l *Link) fill(now time.Time) {
	seconds := now.Sub(l.filled).Seconds()
	l.idle.fill(seconds)
	l.share.fill(seconds)
	if l.filled = now; now.Sub(l.reshared) >= shareInterval {
		l.reshare(now)
	}
}

func (l *Link) unreserved() float64 { return max(0, bytesPerSecond(l.config.Bandwidth-l.reserved)) }

func (l *Link) setIdle() {
	if len(l.sharers) == 0 {
		l.shared, l.unused = 0, 0
	}
	if l.idle.rate = max(0, l.unreserved()-l.shared+l.unused); l.config.Bandwidth == 0 {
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
	// sent, if set, is given the bytes as they go.
	sent *atomic.Int64

	// The link's lock guards the rest.
	stream  *stream // nil for a copy, and where streams are not paced
	rate    units.BitRate
	account Account
	waiters int
	// wanting is set if the last Take got less than it asked for, so that another will follow.
	wanting bool
	noted   time.Time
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
		if f.wanting = granted < float64(want); granted > 0 {
			f.account.Sent += units.Bytes(granted)
			return int64(granted), nil
		}
		f.noteWaiters(1)
		l.mu.Unlock()
		clock.Sleep(ctx, max(minSleep, units.Seconds(wait)))
		l.mu.Lock()
		f.noteWaiters(-1)
	}
	f.wanting = false
	return 0, context.Cause(ctx)
}

// Account is what a flow has sent, and how long it has had to wait for that.
type Account struct {
	Sent   units.Bytes
	Waited time.Duration
}

// Since returns what was added after an earlier account.
func (a Account) Since(earlier Account) Account {
	return Account{a.Sent - earlier.Sent, a.Waited - earlier.Waited}
}

// Account returns the flow's so far. Requests that wait side by side count once.
func (f *Flow) Account() Account {
	f.link.mu.Lock()
	defer f.link.mu.Unlock()
	f.noteWaiters(0)
	return f.account
}

func (f *Flow) noteWaiters(more int) {
	now := time.Now()
	if f.waiters > 0 {
		f.account.Waited += now.Sub(f.noted)
	}
	f.waiters, f.link.waiting, f.noted = f.waiters+more, f.link.waiting+more, now
}

// Streamed returns how much all streams have been sent.
func (l *Link) Streamed() units.Bytes { return units.Bytes(l.streamed.Load()) }

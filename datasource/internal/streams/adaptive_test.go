package streams

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	p240, p360, p480, p720, p1080 = 400 * units.Kbps, 800 * units.Kbps, 1400 * units.Kbps, 3 * units.Mbps, 5 * units.Mbps

	segmentTime, bufferTime = 4 * time.Second, 30 * time.Second
)

func stepOf(rate units.BitRate) ladder.Step {
	return ladder.Step{Rate: rate, Next: map[units.BitRate]units.BitRate{p240: p360, p360: p480, p480: p720, p720: p1080}[rate]}
}

// source is a table with the default pacing, and its viewers.
type source struct {
	*Table
	t       *testing.T
	serial  uint64
	playing sync.WaitGroup
}

func onSource(t *testing.T, bandwidth units.BitRate, test func(*testing.T, *source)) {
	synctest.Test(t, func(t *testing.T) {
		ended, err := ticket.OpenEnded(t.TempDir(), 10)
		if err != nil {
			t.Fatal(err)
		}
		link := pace.NewLink(pace.Config{Bandwidth: bandwidth, Burst: 30 * time.Second, Speed: 2})
		s := &source{Table: NewTable(resource.Vector{Network: bandwidth}, idle, link, ended), t: t}
		defer s.playing.Wait()
		defer s.Close()
		test(t, s)
	})
}

// viewer keeps half a minute ahead, and never plays above its limit.
type viewer struct {
	stream *Stream
	permit ticket.Ticket

	mu          sync.Mutex
	limit, rate units.BitRate
	stalled     time.Duration
}

func (v *viewer) setLimit(limit units.BitRate) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.limit = limit
}

func (v *viewer) state() (rate units.BitRate, stalled time.Duration) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.rate, v.stalled
}

// choose takes the best rendition that leaves a margin, one step up at a time. A player that does not adapt takes its limit.
func (v *viewer) choose(adapts bool, throughput units.BitRate) ladder.Step {
	v.mu.Lock()
	defer v.mu.Unlock()
	step := stepOf(p240)
	for step.Next > 0 && step.Next <= v.limit && (!adapts || step.Rate <= v.rate && float64(step.Next) <= 0.8*float64(throughput)) {
		step = stepOf(step.Next)
	}
	v.rate = step.Rate
	return step
}

// admit starts a viewer, or returns nil if there is no room.
func (s *source) admit(guarantee, limit units.BitRate, adapts bool) *viewer {
	s.serial++
	v := &viewer{limit: limit, permit: ticket.Ticket{Title: "film", Stream: ticket.NewStreamID(s.serial, s.serial), BitRate: p1080, Guarantee: guarantee}}
	var err error
	if v.stream, err = s.Enter(&v.permit, 1, ladder.Step{}); err != nil {
		return nil
	}
	s.Leave(v.stream, ladder.Step{}, SentPart)
	s.playing.Go(func() { s.play(v.stream.Context(), v, adapts) })
	return v
}

func (s *source) play(ctx context.Context, v *viewer, adapts bool) {
	var throughput units.BitRate
	for dry := (time.Time{}); clock.Sleep(ctx, time.Until(dry.Add(-bufferTime))) && ctx.Err() == nil; dry = dry.Add(segmentTime) {
		step, began := v.choose(adapts, throughput), time.Now()
		if _, err := s.Enter(&v.permit, 1, step); err != nil {
			return
		}
		size := step.Rate.Over(segmentTime)
		for left := int64(size); left > 0 && ctx.Err() == nil; {
			n, _ := v.stream.Flow.Take(ctx, left)
			left -= n
		}
		s.Leave(v.stream, step, SentPart)
		throughput = size.Per(time.Since(began) + 10*time.Millisecond)
		if dry.IsZero() {
			dry = time.Now()
		} else if late := time.Since(dry); late > 0 {
			v.mu.Lock()
			v.stalled, dry = v.stalled+late, time.Now()
			v.mu.Unlock()
		}
	}
}

func (s *source) crowd(n int, guarantee, limit units.BitRate, adapts bool) (viewers []*viewer) {
	s.t.Helper()
	for range n {
		v := s.admit(guarantee, limit, adapts)
		if v == nil {
			s.t.Fatalf("viewer %d of %d was refused", len(viewers)+1, n)
		}
		viewers = append(viewers, v)
		time.Sleep(137 * time.Millisecond) // so that they do not ask in step
	}
	return viewers
}

func (s *source) reservedBy(v *viewer) units.BitRate {
	s.mu.Lock()
	defer s.mu.Unlock()
	return v.stream.need.Network
}

func expectNoStall(t *testing.T, viewers ...*viewer) {
	t.Helper()
	for i, v := range viewers {
		if _, stalled := v.state(); stalled > 0 {
			t.Errorf("viewer %d stalled for %v", i+1, stalled)
		}
	}
}

func TestAReservationFollowsDownWithinFifteenSecondsAndUpAtOnce(t *testing.T) {
	onSource(t, 50*units.Mbps, func(t *testing.T, s *source) {
		v := s.admit(p1080, p360, false)
		for i, then := range []struct {
			limit units.BitRate
			after time.Duration
			want  units.BitRate
		}{
			{p360, 9 * time.Second, p1080}, {p360, 2 * time.Second, units.Mbps},
			{p720, segmentTime, 3750 * units.Kbps}, {p1080, segmentTime, p1080}, {p480, 15 * time.Second, 1750 * units.Kbps},
		} {
			v.setLimit(then.limit)
			if time.Sleep(then.after); s.Used().Network != then.want || s.Used().Disk != then.want {
				t.Errorf("step %d: %+v is reserved, want %v", i, s.Used(), then.want)
			}
		}
		if got := s.Traffic(); got.Excess != p480-1750*units.Kbps || got.Slowed != 0 {
			t.Errorf("the traffic is %+v", got)
		}
		if s.Close(); s.Used() != (resource.Vector{}) || s.Traffic() != (protocol.Traffic{}) {
			t.Errorf("%+v and %+v are left", s.Used(), s.Traffic())
		}
	})
}

func TestASourceFillsWithViewersOfALowRenditionAndThoseWhoStepUpHurtNobody(t *testing.T) {
	onSource(t, 50*units.Mbps, func(t *testing.T, s *source) {
		var viewers []*viewer
		for range 160 {
			for v := s.admit(p1080, p360, false); v != nil; v = s.admit(p1080, p360, false) {
				viewers = append(viewers, v)
			}
			time.Sleep(time.Second)
		}
		if len(viewers) != 46 {
			t.Fatalf("%d viewers were admitted", len(viewers))
		}
		for _, v := range viewers[:10] {
			v.setLimit(p1080)
		}
		time.Sleep(3 * time.Minute)
		expectNoStall(t, viewers[10:]...)
		if used, slowed := s.Used().Network, s.Traffic().Slowed; used != 50*units.Mbps || slowed < 9 {
			t.Errorf("%v is reserved, and %d are slowed", used, slowed)
		}
	})
}

func TestAReservationDoesNotFallWhileItsStreamIsHeldBack(t *testing.T) {
	onSource(t, 2*p1080, func(t *testing.T, s *source) {
		viewers := s.crowd(2, p1080, p1080, true)
		time.Sleep(30 * time.Second)
		if rate, _ := viewers[0].state(); rate != p720 {
			t.Errorf("a player with no margin plays %v", rate)
		}
		if used, slowed := s.Used().Network, s.Traffic().Slowed; used != 2*p1080 || slowed != 2 {
			t.Errorf("%v is reserved, and %d are slowed", used, slowed)
		}
	})
}

func TestUnderAFloorACrowdSharesEvenlyAndTheFirstViewerComesBackUp(t *testing.T) {
	onSource(t, 50*units.Mbps, func(t *testing.T, s *source) {
		first := s.admit(p480, p1080, true)
		time.Sleep(time.Minute)
		if rate, _ := first.state(); rate != p1080 || s.reservedBy(first) != p480 || s.Traffic().Excess != p1080-p480 {
			t.Errorf("alone it plays %v and reserves %v, with %+v", rate, s.reservedBy(first), s.Traffic())
		}
		crowd := s.crowd(29, p480, p1080, true)
		time.Sleep(2 * time.Minute)
		before := first.stream.Flow.Account()
		other := crowd[0].stream.Flow.Account()
		time.Sleep(4 * time.Minute)
		a, b := first.stream.Flow.Account().Since(before).Sent, crowd[0].stream.Flow.Account().Since(other).Sent
		if a > b*5/4 || b > a*5/4 {
			t.Errorf("the first viewer got %v, and a later one %v", a, b)
		}
		for _, v := range crowd {
			_ = s.End(v.permit.Stream)
		}
		time.Sleep(20 * time.Second)
		if rate, _ := first.state(); rate != p1080 {
			t.Errorf("after the crowd it plays %v", rate)
		}
		expectNoStall(t, append(crowd, first)...)
	})
}

func TestAFullSourceDoesNotTeachThatViewersWantLess(t *testing.T) {
	takes := func(viewers int, limit units.BitRate) (mean units.BitRate) {
		onSource(t, 50*units.Mbps, func(_ *testing.T, s *source) {
			s.crowd(viewers, p480, limit, true)
			time.Sleep(10 * time.Minute)
			s.Close()
			load, _ := s.Load(0)
			for _, viewing := range load.Viewings {
				mean += units.BitRate((1 - viewing.Spared) * float64(p1080) / float64(viewers))
			}
		})
		return mean
	}
	if got := takes(1, p360); got < units.Mbps || got > 1100*units.Kbps {
		t.Errorf("a viewer who chooses 360p takes %v", got)
	}
	if got := takes(30, p1080); got < p1080*9/10 {
		t.Errorf("viewers who are slowed take %v", got)
	}
}

func TestAViewerWhoResumesOnAFullSourceNeedsRoomOnlyForTheirRendition(t *testing.T) {
	onSource(t, p1080+units.Mbps, func(t *testing.T, s *source) {
		s.admit(p1080, p1080, false)
		permit := &ticket.Ticket{Title: "film", Stream: ticket.NewStreamID(9, 9), BitRate: p1080, Guarantee: p1080}
		for _, try := range []struct {
			step ladder.Step
			fits bool
		}{{ladder.Step{}, false}, {stepOf(p480), false}, {stepOf(p360), true}} {
			if _, err := s.Enter(permit, 1, try.step); (err == nil) != try.fits {
				t.Errorf("at %v: %v", try.step.Rate, err)
			}
		}
	})
}

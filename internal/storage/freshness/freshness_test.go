package freshness

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const patience, holds = 2 * time.Second, time.Minute

// archive answers with the number of the question. Its fields may change while no question is open.
type archive struct {
	*Cache[int, int64]
	asked   atomic.Int64
	missing bool
	delay   time.Duration
	err     error
}

func withArchive(t *testing.T, test func(*testing.T, *archive)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, &archive{Cache: New[int, int64](patience)})
		time.Sleep(time.Hour) // for the questions that are still open
	})
}

func (a *archive) get(ctx context.Context, key int) (Answer[int64], error) {
	missing, delay, err := a.missing, a.delay, a.err
	return a.Get(ctx, key, func(context.Context, Answer[int64]) (Answer[int64], error) {
		answer := Answer[int64]{Found: !missing, Value: a.asked.Add(1), Until: time.Now().Add(holds)}
		time.Sleep(delay)
		return answer, err
	})
}

func (a *archive) expect(t *testing.T, value int64, found, stale bool) {
	t.Helper()
	if got, err := a.get(t.Context(), 0); err != nil || got.Value != value || got.Found != found || got.Stale != stale {
		t.Errorf("got %+v and %v, want answer %d, found %v, stale %v", got, err, value, found, stale)
	}
}

func TestAnAnswerIsSharedUntilItsTimeAndNoLonger(t *testing.T) {
	withArchive(t, func(t *testing.T, a *archive) {
		a.delay = time.Second
		var viewers sync.WaitGroup
		for range 10 {
			viewers.Go(func() { a.expect(t, 1, true, false) })
		}
		viewers.Wait()
		time.Sleep(holds - a.delay - 1)
		a.expect(t, 1, true, false)
		time.Sleep(time.Nanosecond)
		a.expect(t, 2, true, false)
		a.Expire(0)
		a.expect(t, 3, true, false)
	})
}

func TestTheLastAnswerStandsWhileTheArchiveFails(t *testing.T) {
	withArchive(t, func(t *testing.T, a *archive) {
		a.expect(t, 1, true, false)
		time.Sleep(holds)
		a.err = errors.New("down")
		a.expect(t, 1, true, true)
		if a.expect(t, 1, true, true); a.asked.Load() != 2 {
			t.Error("an archive that has just failed was asked again")
		}
		if _, err := a.get(t.Context(), 1); !errors.Is(err, a.err) {
			t.Errorf("a file with no answer gave %v", err)
		}
		time.Sleep(retryPause)
		a.err, a.missing = nil, true
		a.expect(t, 4, false, false)
		time.Sleep(holds)
		a.err = errors.New("down")
		a.expect(t, 4, false, true)
	})
}

func TestASlowArchiveHoldsViewersUpOnlyOnceAndItsAnswerStillCounts(t *testing.T) {
	withArchive(t, func(t *testing.T, a *archive) {
		a.expect(t, 1, true, false)
		time.Sleep(holds)
		a.delay, a.missing = 5*patience, true
		began := time.Now()
		a.expect(t, 1, true, true)
		if a.expect(t, 1, true, true); time.Since(began) != patience {
			t.Errorf("two viewers waited for %v", time.Since(began))
		}
		time.Sleep(a.delay)
		a.expect(t, 2, false, false)
	})
}

func TestMissingFilesTakeBoundedRoomAndPushNoFileOut(t *testing.T) {
	withArchive(t, func(t *testing.T, a *archive) {
		a.expect(t, 1, true, false)
		a.missing = true
		for key := range 2 * maxMissing {
			_, _ = a.get(t.Context(), 1+key)
		}
		a.expect(t, 1, true, false)
		gone, leave := context.WithCancel(t.Context())
		leave()
		a.delay = holds * 2
		for key := range 2 * maxOpen {
			_, _ = a.get(gone, -1-key)
		}
		if synctest.Wait(); a.Cache.missing.Len() != maxMissing || len(a.questions) != maxOpen {
			t.Errorf("it keeps %d missing files and %d questions", a.Cache.missing.Len(), len(a.questions))
		}
		time.Sleep(holds)
		a.delay, a.missing = 0, false
		a.expect(t, a.asked.Load()+1, true, false)
	})
}

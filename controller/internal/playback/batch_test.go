package playback

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestCallsThatFindTheWayBusyGoTogetherAndEachGetsItsOwnAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var sizes []int
		b := batcher[int, int]{send: func(calls []int, _ time.Time) (answers []int, _ error) {
			mu.Lock()
			sizes = append(sizes, len(calls))
			mu.Unlock()
			time.Sleep(time.Second)
			for _, n := range calls {
				answers = append(answers, -n)
			}
			return answers, nil
		}}
		var callers sync.WaitGroup
		for n := range 100 {
			callers.Go(func() {
				if answer, err := b.call(n); answer != -n || err != nil {
					t.Errorf("call %d got %d: %v", n, answer, err)
				}
			})
			synctest.Wait()
		}
		callers.Wait()
		if want := []int{1, 1, 98}; !slices.Equal(sizes, want) {
			t.Errorf("the batches had %v calls, want %v", sizes, want)
		}
	})
}

func TestABatchThatFailsOrFallsShortFailsOnlyItsOwnCalls(t *testing.T) {
	refused := errors.New("refused")
	b := batcher[string, string]{send: func(calls []string, _ time.Time) ([]string, error) {
		switch calls[0] {
		case "refuse":
			return nil, refused
		case "drop":
			return nil, nil
		}
		return calls, nil
	}}
	for range 2 * maxSends {
		if _, err := b.call("refuse"); !errors.Is(err, refused) {
			t.Errorf("got %v", err)
		}
		if _, err := b.call("drop"); err == nil {
			t.Error("a call got no answer and no error")
		}
		if answer, err := b.call("echo"); answer != "echo" || err != nil {
			t.Errorf("got %q: %v", answer, err)
		}
	}
}

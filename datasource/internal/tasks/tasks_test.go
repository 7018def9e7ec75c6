package tasks

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/wire/protocol"
)

func TestEachOrderIsCarriedOutOnceAndAReplicasOrdersNeverOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var events []string
		runner := NewRunner(func(ctx context.Context, task *Task) protocol.Outcome {
			order, _ := task.Order()
			if order.Op == protocol.Copy {
				<-ctx.Done()
				time.Sleep(time.Second) // it takes a while to stop
			}
			events = append(events, string(order.Op))
			return protocol.Outcome{Result: protocol.Erased}
		}, func(o protocol.Outcome) { events = append(events, "reported "+o.Title) })
		follow := func(op protocol.Op, issued int64, want ...string) {
			t.Helper()
			events = nil
			runner.Follow([]protocol.Order{{Op: op, Title: "film", Generation: 1, Issued: time.Unix(issued, 0)}})
			time.Sleep(time.Minute)
			if synctest.Wait(); !slices.Equal(events, want) {
				t.Errorf("%s issued at %d: got %v, want %v", op, issued, events, want)
			}
		}
		follow(protocol.Copy, 1)
		follow(protocol.Erase, 2, "copy", "erase", "reported film")
		follow(protocol.Erase, 2)
		follow(protocol.Erase, 3, "erase", "reported film")
		runner.Repeat()
		follow(protocol.Erase, 3, "erase", "reported film")
		runner.Close()
	})
}

package headroom

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func TestTheRoomIsAnAmountWithinBoundsThatFollowTheHeap(t *testing.T) {
	const room, leastPercent, mostPercent = 100 << 20, 60, 150
	t.Setenv("GOGC", "")
	Keep(Bounds{room, leastPercent, mostPercent})
	for _, c := range []struct{ heap, least, most uint64 }{
		{room, 90, 100}, {2 * room, leastPercent, leastPercent}, {0, mostPercent, mostPercent},
	} {
		inUse := make([]byte, c.heap)
		testenv.Eventually(t, func() error {
			runtime.GC()
			percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			metrics.Read(percent)
			if got := percent[0].Value.Uint64(); got < c.least || got > c.most {
				return fmt.Errorf("a heap of %d bytes may grow by %d%%", c.heap, got)
			}
			return nil
		})
		runtime.KeepAlive(inUse)
	}
}

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
)

func TestVanishedTitlesArePrunedOnlyWhereThatIsAskedForAndSafe(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	r := newArchiveRig(t, inFake)
	each := func(from, to int, do func(name string)) {
		for i := from; i < to; i++ {
			do(fmt.Sprintf("film%d.mp4", i))
		}
	}
	put := func(name string) { r.put(name, film(t, name, 50_000)) }
	// A millisecond has passed by the second scan, and a scan prunes before it ends.
	expect := func(titles int) {
		t.Helper()
		r.Run("source", "scan", "a")
		r.Run("source", "scan", "a")
		if status, err := r.Client.Status(t.Context()); err != nil || status.Titles != titles {
			t.Fatalf("there are %d titles, want %d: %v, %v", status.Titles, titles, status.Attention, err)
		}
	}
	each(0, 10, put)
	r.start(10)
	each(0, 1, r.bucket.Delete)
	expect(10) // it is off by default
	r.agent.RestartAs(binary, "--prune-after", "1ms")
	expect(9)

	r.Run("source", "maintenance", "a")
	each(1, 2, r.bucket.Delete)
	expect(9)
	r.AwaitFinding("holds back from pruning vanished titles: its mode is maintenance")
	r.bucket.SetFault(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) })
	r.Run("source", "resume", "a")
	r.Refuse("failed", "source", "scan", "a")
	r.Run("title", "show", "film1") // it is due, but that scan has failed
	r.bucket.SetFault(nil)
	r.AwaitState("a", "up")
	expect(8)

	each(2, 7, r.bucket.Delete)
	each(10, 30, put)
	expect(28)
	r.AwaitFinding("5 of its 8 titles vanished within a day")
	r.agent.RestartAs(binary)
	expect(28)
	if shown := r.Run("source", "scan", "a", "--prune", "--yes"); !strings.Contains(shown, "Removed 5") {
		t.Fatalf("the operator's prune: %s", shown)
	}
	each(7, 8, r.bucket.Delete)
	expect(22)
	r.AwaitSource("a", func(s api.Source) bool { return s.Archive.PruneHeld == "" && s.Archive.PruneAfterSeconds > 0 })
}

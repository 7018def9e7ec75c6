package state

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/cluster"
)

func TestAWaitForATitleIsWokenByItsVersionsAndNotByOtherTitles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, looks := NewStore(deaf{}), 0
		store.state.putTitle(Title{Title: cluster.Title{Key: "film"}})
		go store.WaitForTitle(t.Context(), time.Hour, "film", func(*State) bool { looks++; return false })
		for _, c := range []struct {
			change Change
			looks  int
		}{
			{&BeginIngest{ID: "other", Ingest: "a"}, 1},
			{&UpdateTitle{ID: "film"}, 2},
			{&BeginIngest{ID: "film", Ingest: "b", Replace: true}, 3},
		} {
			synctest.Wait()
			if err := store.Apply(0, Command{Change: c.change}); err != nil {
				t.Fatal(err)
			}
			if synctest.Wait(); looks != c.looks {
				t.Errorf("after %+v it has looked %d times, want %d", c.change, looks, c.looks)
			}
		}
	})
}

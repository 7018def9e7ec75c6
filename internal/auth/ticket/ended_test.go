package ticket

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func openEnded(t *testing.T, dir string) *Ended {
	t.Helper()
	e, err := OpenEnded(dir, 3)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func end(t *testing.T, e *Ended, viewers ...Viewer) {
	t.Helper()
	for _, v := range viewers {
		if err := e.Add(Ending{v, int64(v)}); err != nil {
			t.Fatal(err)
		}
	}
}

func expectEnded(t *testing.T, e *Ended, want ...uint64) {
	t.Helper()
	var got []uint64
	for v := range uint64(30) {
		if e.Has(NewStreamID(v+100, v)) {
			got = append(got, v)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("it remembers %v, want %v", got, want)
	}
}

func TestTheLatestEndingsOutlastARestartInABoundedFile(t *testing.T) {
	dir := t.TempDir()
	for v := range uint64(20) {
		end(t, openEnded(t, dir), Viewer(v))
		if v >= 2 {
			expectEnded(t, openEnded(t, dir), v-2, v-1, v)
		}
		if info, err := os.Stat(filepath.Join(dir, endedFile)); err != nil || info.Size() > 6*recordSize {
			t.Fatalf("after %d: %v, %v", v, info, err)
		}
	}
}

func TestAForgottenEndingDoesNotDisplaceANewerOne(t *testing.T) {
	e := openEnded(t, t.TempDir())
	end(t, e, 1, 2, 3, 4, 1, 4)
	expectEnded(t, e, 2, 3, 4)
	first, cursor := e.Since(0, 2)
	rest, cursor := e.Since(cursor, 2)
	if none, _ := e.Since(cursor+7, 2); !slices.Equal(append(first, rest...), []Ending{{2, 2}, {3, 3}, {4, 4}}) || len(none) > 0 {
		t.Errorf("it lists %v, %v and %v", first, rest, none)
	}
}

func TestATornRecordAndAFailedWriteLoseNoOtherEnding(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	e := openEnded(t, dir)
	if err := e.Add(Ending{1, 1}); err == nil {
		t.Fatal("it wrote into a folder that is missing")
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	end(t, e, 2, 3)
	if err := os.Truncate(filepath.Join(dir, endedFile), 3*recordSize-5); err != nil {
		t.Fatal(err)
	}
	end(t, openEnded(t, dir), 4)
	expectEnded(t, openEnded(t, dir), 1, 2, 4)
}

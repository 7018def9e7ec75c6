package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"example.com/vodplane/internal/clock"
)

func TestADiskThatHangsHasFailedUntilItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, answer := open(t, t.TempDir()), make(chan error)
		s.Identify = func() error { return <-answer }
		go func() { _ = s.Probe() }()
		if clock.Sleep(t.Context(), 2*hungAfter); !errors.Is(s.Fault(), ErrDiskFailed) {
			t.Errorf("the fault is %v", s.Fault())
		}
		close(answer)
		synctest.Wait()
		must(t, s.Fault())
	})
}

func TestACopyWritesNothingIntoTheMountPointOfADiskThatHasGone(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	staging := stage(t, s)
	must(t, errors.Join(os.Rename(dir, filepath.Join(t.TempDir(), "away")), os.Mkdir(dir, 0o700)))
	err := staging.Receive(strings.NewReader(sample))
	if left, _ := os.ReadDir(dir); !errors.Is(err, ErrDiskFailed) || len(left) > 0 {
		t.Errorf("the copy left %v: %v", left, err)
	}
}

package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/internal/storage/manifest"
)

func unthrottled(r io.Reader) io.Reader { return r }

// stageNext begins a second version of the sample, in a store that has the first.
func stageNext(t *testing.T, s *Store, files manifest.Manifest) *Staging {
	t.Helper()
	staging, err := s.Stage(8, files.Size())
	must(t, err)
	must(t, staging.Expect(files))
	return staging
}

func withFirstVersion(t *testing.T) (*Store, Replica) {
	s := open(t, t.TempDir())
	s.Capacity *= 2
	return s, finish(t, s, stage(t, s))
}

func TestALinkedFileIsNotReceivedCountsInFullAndOutlivesItsOldVersion(t *testing.T) {
	for linked, rest := range map[int]string{0: "a longer segment", 1: sample, 2: "playlist"} {
		s, old := withFirstVersion(t)
		staging := stageNext(t, s, sampleFiles())
		must(t, staging.Link(linked, old, sampleFiles()[linked], unthrottled))
		for content := strings.NewReader(rest); !staging.Done(); {
			must(t, staging.Receive(content))
		}
		next, err := staging.Commit("film", manifest.Digest{})
		must(t, err)
		staging.Close()
		name := filepath.FromSlash(sampleFiles()[linked].Name)
		a, _ := os.Stat(s.path(replicasDir, old.Generation, filesDir, name))
		b, _ := os.Stat(s.path(replicasDir, next.Generation, filesDir, name))
		if !os.SameFile(a, b) || s.Taken() != 2*old.Size {
			t.Errorf("file %d is not shared, or the two versions take %d", linked, s.Taken())
		}
		must(t, errors.Join(s.Erase(old.Generation), s.Hash(next, unthrottled)))
	}
}

func TestADamagedFileIsNotLinked(t *testing.T) {
	s, old := withFirstVersion(t)
	must(t, os.WriteFile(s.path(replicasDir, old.Generation, filesDir, "a.m3u8"), []byte("PLAYLIST"), 0o600))
	staging := stageNext(t, s, sampleFiles())
	_ = staging.Receive(strings.NewReader("play")) // it is cut short
	if err := staging.Link(0, old, sampleFiles()[0], unthrottled); !errors.Is(err, ErrCorrupt) || !staging.Lacks(0) {
		t.Fatalf("got %v", err)
	}
	finish(t, s, staging)
}

func TestACopyThatStartsAgainNeverWritesThroughALink(t *testing.T) {
	s, old := withFirstVersion(t)
	staging := stageNext(t, s, sampleFiles())
	must(t, staging.Link(2, old, sampleFiles()[2], unthrottled))
	staging.Close()
	if err := stageNext(t, s, sampleFiles()).Receive(strings.NewReader("playlistanother segment!")); !errors.Is(err, ErrCorrupt) {
		t.Fatalf("got %v", err)
	}
	must(t, s.Hash(old, unthrottled))
}

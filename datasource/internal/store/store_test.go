package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

const sample = "playlist" + "" + "a longer segment"

func sampleFiles() (files manifest.Manifest) {
	for i, text := range []string{"playlist", "", "a longer segment"} {
		files = append(files, manifest.File{Name: []string{"a.m3u8", "b/empty", "b/seg.ts"}[i], Size: units.Bytes(len(text)), SHA256: sha256.Sum256([]byte(text))})
	}
	return files
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func config(dir string) Config {
	return Config{Dir: dir, Capacity: 30, FS: OS{}, Identify: func() error { return nil }, FaultChanged: func(error) {}, Logger: slog.New(slog.DiscardHandler)}
}

func open(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(config(dir))
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func stage(t *testing.T, s *Store) *Staging {
	t.Helper()
	staging, err := s.Stage(7, units.Bytes(len(sample)))
	must(t, err)
	must(t, staging.Expect(sampleFiles()))
	return staging
}

func finish(t *testing.T, s *Store, staging *Staging) Replica {
	t.Helper()
	must(t, staging.Receive(strings.NewReader(sample[staging.Offset():])))
	replica, err := staging.Commit("film", manifest.Digest{})
	must(t, err)
	staging.Close()
	for offset := range len(sample) {
		var got bytes.Buffer
		if err := s.WriteContent(&got, replica, sampleFiles(), units.Bytes(offset)); err != nil || got.String() != sample[offset:] {
			t.Fatalf("from %d the replica reads %q: %v", offset, &got, err)
		}
	}
	return replica
}

func TestACopyCutAtAnyByteResumesThereAfterARestart(t *testing.T) {
	for cut := range len(sample) {
		dir := t.TempDir()
		s := open(t, dir)
		if err := stage(t, s).Receive(strings.NewReader(sample[:cut])); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("cut at %d: %v", cut, err)
		}
		must(t, s.Close())
		s = open(t, dir)
		staging := stage(t, s)
		if len(s.All()) > 0 || int(staging.Offset()) != cut {
			t.Errorf("cut at %d: resumes at %d, with replicas %v", cut, staging.Offset(), s.All())
		}
		finish(t, s, staging)
	}
}

func TestAFileThatDoesNotMatchItsDigestIsFetchedAgain(t *testing.T) {
	s := open(t, t.TempDir())
	staging := stage(t, s)
	if err := staging.Receive(strings.NewReader(strings.Replace(sample, "longer", "wrong!", 1))); !errors.Is(err, ErrCorrupt) || staging.Offset() != 8 {
		t.Errorf("got %v at offset %d", err, staging.Offset())
	}
	finish(t, s, staging)
}

func TestSpaceIsReservedBeforeACopyStarts(t *testing.T) {
	s := open(t, t.TempDir())
	staging := stage(t, s)
	if _, err := s.Stage(8, 7); !errors.Is(err, ErrNoSpace) {
		t.Errorf("beside a copy under way: %v", err)
	}
	finish(t, s, staging)
	if must(t, s.Erase(7)); s.Taken() != 0 {
		t.Errorf("%d bytes are taken after the erasure", s.Taken())
	}
}

func TestTheIndexFollowsTheFoldersAfterACrash(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	want := finish(t, s, stage(t, s))
	must(t, errors.Join(s.Close(), os.Remove(filepath.Join(dir, indexFile)))) // as if renamed, but not yet indexed
	s = open(t, dir)
	if got, ok := s.Find("film", ticket.ContentOf(want.Digest)); !ok || got.Generation != 7 || s.Taken() != want.Size {
		t.Errorf("found %+v, with %d taken", got, s.Taken())
	}
	must(t, errors.Join(s.Close(), os.Rename(s.path(replicasDir, 7), s.path(trashDir, 7)))) // as if half erased
	s = open(t, dir)
	if _, err := os.Stat(s.path(trashDir, 7)); len(s.All()) > 0 || s.Taken() != 0 || err == nil {
		t.Errorf("left: %v", s.All())
	}
}

func TestOnlyAWrongDigestOrLengthIsCorruptionAndEitherFaultIsRemembered(t *testing.T) {
	for name, c := range map[string]struct {
		damage  func(file string) error
		corrupt bool
	}{
		"changed":   {func(file string) error { return os.WriteFile(file, []byte("playlisT"), 0o600) }, true},
		"shorter":   {func(file string) error { return os.Truncate(file, 3) }, true},
		"longer":    {func(file string) error { return os.Truncate(file, 30) }, true},
		"missing":   {os.Remove, false},
		"a folder":  {func(file string) error { return errors.Join(os.Remove(file), os.Mkdir(file, 0o700)) }, false},
		"no record": {func(file string) error { return os.Truncate(filepath.Join(file, "..", "..", recordFile), 9) }, false},
	} {
		dir := t.TempDir()
		s := open(t, dir)
		replica, unthrottled := finish(t, s, stage(t, s)), func(r io.Reader) io.Reader { return r }
		must(t, s.Hash(replica, unthrottled))
		must(t, c.damage(s.path(replicasDir, 7, filesDir, "a.m3u8")))
		err := s.Hash(replica, unthrottled)
		if err == nil || errors.Is(err, ErrCorrupt) != c.corrupt || !s.ReplicaAtFault(err) {
			t.Errorf("%s: %v", name, err)
		}
		s.Mark(7, err)
		s.Save(7)
		must(t, s.Close())
		s = open(t, dir)
		if _, served := s.Find("film", ticket.ContentOf(replica.Digest)); served || s.All()[0].Corrupt != c.corrupt {
			t.Errorf("%s: after a restart served is %v: %+v", name, served, s.All())
		}
	}
}

func TestADamagedIndexIsRefusedWithItsRemedy(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, indexFile), bytes.Repeat([]byte("x"), 1<<15), 0o600))
	if _, err := Open(config(dir)); err == nil || !strings.Contains(err.Error(), "delete it") {
		t.Errorf("got %v", err)
	}
}

func TestAReplicaThatIsErasedDuringItsCheckIsNotCorrupt(t *testing.T) {
	s := open(t, t.TempDir())
	replica := finish(t, s, stage(t, s))
	err := s.Hash(replica, func(r io.Reader) io.Reader {
		must(t, s.Erase(replica.Generation))
		return r
	})
	if _, _, listed := s.Mark(replica.Generation, err); listed || !errors.Is(err, os.ErrNotExist) || errors.Is(err, ErrCorrupt) {
		t.Errorf("the check gave %v", err)
	}
}

func TestAnErasureThatFailsLeavesTheReplicaListed(t *testing.T) {
	s := open(t, t.TempDir())
	replica := finish(t, s, stage(t, s))
	must(t, os.WriteFile(s.path(trashDir, replica.Generation), nil, 0o600)) // a folder cannot take a file's place
	err := s.Erase(replica.Generation)
	if _, listed := s.Get(replica.Generation); err == nil || !listed || s.Taken() != replica.Size {
		t.Errorf("listed is %v, with %s taken: %v", listed, s.Taken(), err)
	}
}

func TestAReplicaErasedWhileTheIndexCannotBeWrittenStaysErased(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	replica := finish(t, s, stage(t, s))
	must(t, s.db.Close()) // as on a full disk
	must(t, s.Erase(replica.Generation))
	if left := open(t, dir).All(); len(left) > 0 {
		t.Errorf("after a restart it lists %+v", left)
	}
}

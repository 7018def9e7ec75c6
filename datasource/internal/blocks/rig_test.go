package blocks

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

var errDown = errors.New("the archive is down")

// rig is a store, and the archive behind it.
type rig struct {
	*Store
	t   *testing.T
	dir string

	room, requests, fetched, damaged, open atomic.Int64
	down                                   atomic.Bool
	// cutAfter, unless it is zero, ends each answer after so many bytes. gate, if set, must give a token for each read of one.
	cutAfter units.Bytes
	gate     chan struct{}
	versions sync.Map // from Ref to map[string][]byte
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, dir: filepath.Join(t.TempDir(), "partial")}
		r.room.Store(int64(units.GB))
		r.start()
		defer func() { r.Close() }()
		test(t, r)
		if synctest.Wait(); r.open.Load() != 0 {
			t.Errorf("%d requests to the archive are left open", r.open.Load())
		}
	})
}

func (r *rig) start() {
	r.Store = Open(Config{
		Dir: r.dir, Storage: units.GB, Archives: r, Logger: slog.New(slog.DiscardHandler),
		Room:    func(units.Bytes) units.Bytes { return units.Bytes(r.room.Load()) },
		Fetched: func(n units.Bytes) { r.fetched.Add(int64(n)) }, Damaged: func() { r.damaged.Add(1) },
	})
	<-r.Counted()
}

// restart does something to the folder while the store is closed.
func (r *rig) restart(meanwhile func()) {
	r.Close()
	meanwhile()
	r.start()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keyed(files map[string][]byte) (k protocol.KeyedFiles) {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		k.Files = append(k.Files, protocol.KeyedFile{Name: name, Size: units.Bytes(len(files[name])), Key: sha256.Sum256(files[name])})
	}
	k.Version = sha256.Sum256(fmt.Append(nil, k.Files))
	return k
}

func (r *rig) put(title string, files map[string][]byte) Ref {
	ref := Ref{"a", title, ticket.ContentOf(keyed(files).Version)}
	r.versions.Store(ref, files)
	return ref
}

// putFilm adds a title whose one file is called "f".
func (r *rig) putFilm(title string, size units.Bytes) Ref {
	return r.put(title, map[string][]byte{"f": testenv.Content(title, int(size))})
}

func (r *rig) filesOf(ref Ref) map[string][]byte {
	files, _ := r.versions.Load(ref)
	return files.(map[string][]byte)
}

func (r *rig) Files(_ context.Context, ref Ref) (protocol.KeyedFiles, error) {
	if r.down.Load() {
		return protocol.KeyedFiles{}, errDown
	}
	return keyed(r.filesOf(ref)), nil
}

func (r *rig) Read(ctx context.Context, ref Ref, _ manifest.Digest, name string, offset, length units.Bytes) (io.ReadCloser, error) {
	if r.down.Load() {
		return nil, errDown
	}
	if r.cutAfter > 0 {
		length = min(length, r.cutAfter)
	}
	r.requests.Add(1)
	r.open.Add(1)
	return &answer{r, ctx, bytes.NewReader(r.filesOf(ref)[name][offset : offset+length])}, nil
}

type answer struct {
	rig  *rig
	ctx  context.Context
	data *bytes.Reader
}

func (a *answer) Read(p []byte) (int, error) {
	if a.rig.gate != nil {
		select {
		case <-a.rig.gate:
		case <-a.ctx.Done():
			return 0, a.ctx.Err()
		}
	}
	return a.data.Read(p[:min(len(p), 100_000)])
}

func (a *answer) Close() error {
	a.rig.open.Add(-1)
	return nil
}

// try reads a range as a response does, and fails on any wrong byte.
func (r *rig) try(ref Ref, name string, offset, length units.Bytes) error {
	v, err := r.Find(ref)
	if err != nil {
		return err
	}
	f, err := v.Open(r.t.Context(), name)
	if err != nil {
		return err
	}
	defer f.Close()
	var got bytes.Buffer
	if _, err = f.Seek(int64(offset), io.SeekStart); err == nil {
		err = f.Begin(int64(length))
	}
	if err == nil && offset%2 == 0 {
		_, err = f.Send(&got, int64(length))
	} else if err == nil {
		_, err = io.CopyN(&got, f, int64(length))
	}
	if want := r.filesOf(ref)[name][offset : offset+length]; !bytes.HasPrefix(want, got.Bytes()) || err == nil && got.Len() != len(want) {
		r.t.Errorf("%d bytes of %s of %s from %d are wrong", length, name, ref.Title, offset)
	}
	return err
}

// watch reads a range, and returns how many requests and bytes that cost the archive.
func (r *rig) watch(ref Ref, name string, offset, length units.Bytes) (requests int64, fetched units.Bytes) {
	r.t.Helper()
	requests, before := r.requests.Load(), r.fetched.Load()
	must(r.t, r.try(ref, name, offset, length))
	synctest.Wait()
	return r.requests.Load() - requests, units.Bytes(r.fetched.Load() - before)
}

func (r *rig) wantCost(ref Ref, name string, offset, length units.Bytes, wantRequests int64, wantFetched units.Bytes) {
	r.t.Helper()
	if requests, fetched := r.watch(ref, name, offset, length); requests != wantRequests || fetched != wantFetched {
		r.t.Errorf("%d bytes from %d cost %d requests for %d bytes, want %d for %d", length, offset, requests, fetched, wantRequests, wantFetched)
	}
}

// stored returns the sizes of the files of the partial copies, by path.
func (r *rig) stored() (sizes map[string]units.Bytes, total units.Bytes) {
	sizes = map[string]units.Bytes{}
	_ = filepath.WalkDir(r.dir, func(path string, e fs.DirEntry, err error) error {
		if info, failure := os.Stat(path); err == nil && failure == nil && !e.IsDir() && e.Name() != historyFile {
			sizes[path], total = units.Bytes(info.Size()), total+units.Bytes(info.Size())
		}
		return nil
	})
	return sizes, total
}

func (r *rig) pathsOf(suffix string) []string {
	sizes, _ := r.stored()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(path string) bool { return filepath.Ext(path) != suffix })
}

func (r *rig) flip(path string, at int) {
	data, err := os.ReadFile(path)
	must(r.t, err)
	data[at%len(data)] ^= 1
	must(r.t, os.WriteFile(path, data, 0o600))
}

func nameOf(ref Ref) protocol.PartialVersion {
	return protocol.PartialVersion{Title: ref.Title, Content: ref.Content}
}

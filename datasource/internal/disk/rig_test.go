package disk

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	generation = 7
	filmFile   = "video.mp4"
	filmSize   = 100_000
)

// failure is one step of reading that goes wrong.
type failure struct {
	// name is the file, and at the offset whose read fails. With opening set, it does not open at all.
	name    string
	opening bool
	at      int64
	err     error
}

// rig is a source with one replica. It stands in for the source's control plane and file system.
type rig struct {
	*Source
	t    *testing.T
	dir  string
	film []byte
	stop func()

	lock     sync.Mutex
	level    feature.Level
	failure  failure
	free     units.Bytes
	hang     chan struct{}
	fault    error
	reported []protocol.Outcome
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withRig runs a test on a clock of its own.
func withRig(t *testing.T, level feature.Level, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, dir: t.TempDir(), film: testenv.Content("film", filmSize), level: level, free: units.GB}
		r.start()
		defer func() { r.stop() }()
		r.sleep(time.Millisecond)
		staging, err := r.store.Stage(generation, filmSize)
		must(t, err)
		must(t, staging.Expect(r.files()))
		must(t, staging.Receive(bytes.NewReader(r.film)))
		_, err = staging.Commit("film", manifest.Digest{})
		must(t, err)
		staging.Close()
		test(t, r)
	})
}

func (r *rig) files() manifest.Manifest {
	return manifest.Manifest{{Name: filmFile, Size: filmSize, SHA256: sha256.Sum256(r.film)}}
}

func (r *rig) start() {
	source, err := Open(Config{
		DataDir: r.dir, Storage: units.GB, Idle: time.Second, ScrubInterval: time.Hour,
		FS: riggedFS{r}, ControlPlane: riggedControlPlane{r}, Metrics: prometheus.NewRegistry(), Logger: slog.New(slog.DiscardHandler),
	})
	must(r.t, err)
	ctx, cancel := context.WithCancel(r.t.Context())
	ended := make(chan error)
	go func() { ended <- source.Run(ctx) }()
	r.Source, r.stop = source, func() {
		cancel()
		must(r.t, <-ended)
	}
}

func (r *rig) sleep(d time.Duration) {
	clock.Sleep(r.t.Context(), d)
	synctest.Wait()
}

func (r *rig) locked(f func()) {
	r.lock.Lock()
	defer r.lock.Unlock()
	f()
}

func (r *rig) fail(f failure) { r.locked(func() { r.failure = f }) }

func (r *rig) failed() (fault error) {
	r.locked(func() { fault = r.fault })
	return fault
}

func (r *rig) filmPath() string { return filepath.Join(r.dir, "replicas", "7", "files", filmFile) }

func (r *rig) holdsFilm() bool {
	held, _ := os.ReadFile(r.filmPath())
	return bytes.Equal(held, r.film)
}

func (r *rig) get(prefix, rest string, header http.Header) *httptest.ResponseRecorder {
	mux, w, request := http.NewServeMux(), httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, prefix+"ticket/film"+rest, http.NoBody)
	request.Header = header
	r.Mount(mux)
	mux.ServeHTTP(w, request)
	return w
}

func (r *rig) play() *httptest.ResponseRecorder {
	return r.get(protocol.StreamPrefix, "/"+filmFile, http.Header{})
}

func (r *rig) plays() bool { return bytes.Equal(r.play().Body.Bytes(), r.film) }

func (r *rig) order(o protocol.Order) {
	o.Title, o.Issued = "film", time.Now()
	r.Follow([]protocol.Order{o})
}

func (r *rig) audit(setAside bool) []protocol.Result {
	return results(r.Audit(slices.Values([]protocol.Holding{{Title: "film", Generation: generation, SetAside: setAside}})))
}

func results(outcomes []protocol.Outcome) (all []protocol.Result) {
	for _, o := range outcomes {
		all = append(all, o.Result)
	}
	return all
}

// expect checks what was reported since the last call.
func (r *rig) expect(want ...protocol.Result) (got []protocol.Outcome) {
	r.t.Helper()
	synctest.Wait()
	r.locked(func() { got, r.reported = r.reported, nil })
	if !slices.Equal(results(got), want) {
		r.t.Fatalf("reported %+v, want %v", got, want)
	}
	return got
}

type riggedControlPlane struct{ *rig }

func (riggedControlPlane) Identity() protocol.Identity { return protocol.Identity{Source: "d1"} }
func (riggedControlPlane) Controller() string          { return "http://controller" }
func (riggedControlPlane) CheckFolderIdentity() error  { return nil }
func (u riggedControlPlane) Level() feature.Level      { return u.level }
func (u riggedControlPlane) SetFault(err error)        { u.locked(func() { u.fault = err }) }

func (u riggedControlPlane) Report(o protocol.Outcome) {
	u.locked(func() { u.reported = append(u.reported, o) })
}

func (riggedControlPlane) Heartbeat(controlplane.Source, uint64) (protocol.Heartbeat, uint64) {
	return protocol.Heartbeat{}, 0
}

func (u riggedControlPlane) Verify(_ *http.Request, purpose ticket.Purpose) (ticket.Ticket, error) {
	return ticket.Ticket{Purpose: purpose, Title: "film", Content: ticket.ContentOf(u.files().Digest()), BitRate: 1e6}, nil
}

type riggedFS struct{ *rig }

func (r riggedFS) Free(string) (free units.Bytes, _ error) {
	var hang chan struct{}
	if r.locked(func() { free, hang = r.free, r.hang }); hang != nil {
		<-hang
	}
	return free, nil
}

func (r riggedFS) Open(dir, name string) (store.File, error) {
	var f failure
	if r.locked(func() { f = r.failure }); f.name == name && f.opening {
		return nil, &fs.PathError{Op: "open", Path: name, Err: f.err}
	}
	file, err := store.OS{}.Open(dir, name)
	if err != nil || f.name != name {
		return file, err
	}
	return failingFile{file, f}, nil
}

type failingFile struct {
	store.File
	failure
}

func (f failingFile) Read(p []byte) (int, error) {
	offset, err := f.Seek(0, io.SeekCurrent)
	if err != nil || offset >= f.at {
		return 0, &fs.PathError{Op: "read", Path: f.name, Err: f.err}
	}
	return f.File.Read(p[:min(int64(len(p)), f.at-offset)])
}

// The rig's disk is no title's home.
func (riggedControlPlane) ArchiveURL(context.Context, string) (string, bool) { return "", false }
func (riggedControlPlane) Withdrawals() uint64                               { return 0 }
func (riggedControlPlane) CheckPartial(context.Context, []protocol.PartialVersion) (protocol.PartialVerdict, error) {
	return protocol.PartialVerdict{}, nil
}

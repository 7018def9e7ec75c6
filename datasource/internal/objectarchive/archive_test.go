package objectarchive

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// memoryStore is a Store whose calls can be held up.
type memoryStore struct {
	mu      sync.Mutex
	objects map[string][]byte
	calls   map[string]int
	gates   map[string]chan struct{}
}

// holdNext has the next call of a method wait for release.
func (m *memoryStore) holdNext(method string) (release func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	gate := make(chan struct{})
	m.gates[method] = gate
	return func() { close(gate) }
}

// enter returns with the store locked.
func (m *memoryStore) enter(method string) (leave func()) {
	m.mu.Lock()
	m.calls[method]++
	if gate := m.gates[method]; gate != nil {
		delete(m.gates, method)
		m.mu.Unlock()
		<-gate
		m.mu.Lock()
	}
	return m.mu.Unlock
}

func (*memoryStore) String() string { return "memory" }

func (m *memoryStore) Check(context.Context) (bool, error) {
	defer m.enter("Check")()
	return false, nil
}

func (*memoryStore) Library(context.Context, []string, Observer) (fs.FS, error) {
	return nil, errors.ErrUnsupported
}

func (m *memoryStore) Verify(ctx context.Context, objects []filetree.Object) (err error) {
	for _, o := range objects {
		_, missing := m.Stat(ctx, o.Path)
		err = errors.Join(err, missing)
	}
	return err
}

func (m *memoryStore) Stat(_ context.Context, name string) (filetree.Object, error) {
	defer m.enter("Stat")()
	data, ok := m.objects[name]
	if !ok {
		return filetree.Object{}, ErrChanged
	}
	return filetree.Object{Path: name, Size: units.Bytes(len(data))}, nil
}

// Read goes on with an object that is deleted meanwhile, as a folder does.
func (m *memoryStore) Read(_ context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	m.mu.Lock()
	data := m.objects[o.Path]
	m.mu.Unlock()
	defer m.enter("Read")()
	return io.NopCloser(io.NewSectionReader(bytes.NewReader(data), int64(offset), int64(length))), nil
}

func (m *memoryStore) Put(_ context.Context, name string, _ units.Bytes, content io.Reader) error {
	data, err := io.ReadAll(content)
	defer m.enter("Put")()
	m.objects[name] = data
	return err
}

func (m *memoryStore) Remove(_ context.Context, dir string, names []string) error {
	defer m.enter("Remove")()
	for _, name := range names {
		delete(m.objects, path.Join(dir, name))
	}
	return nil
}

const film, filmGeneration = "the whole content of a film", 7

func filmFiles() manifest.Manifest {
	return manifest.Manifest{{Name: "a.mp4", Size: units.Bytes(len(film)), SHA256: sha256.Sum256([]byte(film))}}
}

// filmOrigin is a disk that has the film.
type filmOrigin struct{}

func (filmOrigin) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	if strings.HasPrefix(r.URL.Path, protocol.ManifestPrefix) {
		endpoint.WriteJSON(w, filmFiles(), nil)
	} else {
		w.Body.WriteString(film)
	}
	return w.Result(), nil
}

func copyFilm(s *Source) {
	s.Follow([]protocol.Order{{
		Op: protocol.Copy, Title: "film", Generation: filmGeneration, Size: filmFiles().Size(), Digest: filmFiles().Digest(),
		Origins: []protocol.Origin{{Source: "d1", URL: "http://d1"}},
	}})
	synctest.Wait()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withArchive runs a test on a writable archive that neither scans nor talks to a controller.
func withArchive(t *testing.T, test func(*testing.T, *Source, *memoryStore)) {
	synctest.Test(t, func(t *testing.T) {
		dir, logger := t.TempDir(), slog.New(slog.DiscardHandler)
		cp, err := controlplane.Open(controlplane.Config{DataDir: dir, Controllers: []string{"http://leader"}, Logger: logger})
		must(t, err)
		store := &memoryStore{objects: map[string][]byte{}, calls: map[string]int{}, gates: map[string]chan struct{}{}}
		s, err := Open(Config{
			DataDir: dir, Store: store, Troubles: NewTroubles(logger), Writable: true, ControlPlane: cp, Metrics: prometheus.NewRegistry(), Logger: logger,
			Transfer: &transfer.Client{HTTP: &http.Client{Transport: filmOrigin{}}, Sign: func(*ticket.Ticket) string { return "ticket" }},
		})
		must(t, err)
		defer s.index.close()
		defer s.runner.Close()
		test(t, s, store)
	})
}

func TestOneCheckThatHangsLeavesTheSourceUp(t *testing.T) {
	withArchive(t, func(t *testing.T, s *Source, store *memoryStore) {
		defer store.holdNext("Check")()
		for range 3 {
			must(t, errors.Join(s.checkStore(t.Context()), s.ControlPlane.Fault()))
		}
	})
}

func TestAStoreThatHangsIsNotCheckedAgainUntilItAnswers(t *testing.T) {
	withArchive(t, func(t *testing.T, s *Source, store *memoryStore) {
		releaseFirst, second := store.holdNext("Check"), make(chan func(), 1)
		time.AfterFunc(time.Second, func() { second <- store.holdNext("Check") })
		for range 3 {
			if err := s.checkStore(t.Context()); err == nil || s.ControlPlane.Fault() == nil {
				t.Errorf("a store that hangs gives %v", err)
			}
		}
		releaseFirst()
		(<-second)()
		if synctest.Wait(); store.calls["Check"] != parallelChecks {
			t.Errorf("%d checks were begun, and each may keep a thread", store.calls["Check"])
		}
		must(t, errors.Join(s.checkStore(t.Context()), s.ControlPlane.Fault()))
	})
}

func TestAScanThatClearsAnUnfinishedCopyLeavesItsNextAttemptWhole(t *testing.T) {
	withArchive(t, func(t *testing.T, s *Source, store *memoryStore) {
		left := replica{Title: "film", Generation: filmGeneration, Dir: s.dirOf("film", filmGeneration), Partial: true}
		must(t, s.index.save(left, []file{{File: filmFiles()[0]}}))
		release := store.holdNext("Remove")
		go s.reviewWritten(t.Context(), fstest.MapFS{}, s.index.written())
		synctest.Wait()
		copyFilm(s)
		release()
		synctest.Wait()
		r, found := s.find("film", ticket.ContentOf(filmFiles().Digest()))
		if !found || s.verify(t.Context(), r) != nil {
			t.Errorf("the index has %+v, and the store %d objects", r, len(store.objects))
		}
	})
}

func TestACopyThatIsErasedWhileItFailsItsCheckStaysErased(t *testing.T) {
	withArchive(t, func(t *testing.T, s *Source, store *memoryStore) {
		copyFilm(s)
		r, _ := s.index.replica(filmGeneration)
		store.objects[path.Join(r.Dir, filesDir, "a.mp4")] = []byte(strings.ToUpper(film))
		release := store.holdNext("Read")
		go func() { _ = s.recheck(t.Context(), r) }()
		synctest.Wait()
		must(t, s.erase(t.Context(), filmGeneration))
		release()
		if synctest.Wait(); len(s.index.written()) > 0 {
			t.Errorf("the index has %+v", s.index.written())
		}
	})
}

func TestOnlyAWholeScanClearsTheFailureOfAScan(t *testing.T) {
	q := newScanQueue()
	scan := func(path string, err error) protocol.Archive {
		q.request(path, path != ".")
		q.finish(q.take(), err)
		return q.status()
	}
	if status := scan("mistyped", errNoSuchPath); status.ScanFailure != "" {
		t.Errorf("a mistyped path shows as %q", status.ScanFailure)
	}
	scan(".", errors.New("outage"))
	if scan("film.mp4", nil).ScanFailure != "outage" || scan("mistyped", errNoSuchPath).ScanFailure != "outage" {
		t.Error("the scan of one path hides that the whole scan failed")
	}
	if status := scan(".", nil); status.ScanFailure != "" || status.Scanned.IsZero() {
		t.Errorf("after a whole scan the status is %+v", status)
	}
}

package tape

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
	"example.com/vodplane/tapelib"
)

const (
	batchTime = 5 * time.Minute
	// small titles take 1 MiB of tape, with their header and filemark.
	small = 600_000
)

// title is a package of two files.
type title struct {
	protocol.Order
	files manifest.Manifest
	data  []byte
}

// rig is a source at the true speed of LTO-9 on a fake clock, with stand-ins
// for the cluster and its disks on a network in memory.
type rig struct {
	*Source
	t       *testing.T
	dir     string
	library tapelib.VirtualConfig
	// adjust changes the settings of the next start, and opened the source before it runs.
	adjust  func(*Config)
	opened  func(*Source)
	cluster string
	stop    func()
	client  *transfer.Client

	mu       sync.Mutex
	mux      *http.ServeMux
	titles   map[string]*title
	outcomes []protocol.Outcome
	fault    error
}

func withRig(t *testing.T, library tapelib.VirtualConfig, test func(*rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, dir: t.TempDir(), library: library, titles: map[string]*title{}, stop: func() {}}
		listener := testenv.NewPipes()
		server := &http.Server{Handler: r}
		go func() { _ = server.Serve(listener) }() // it ends with Close
		r.client = &transfer.Client{
			HTTP: &http.Client{Transport: &http.Transport{DialContext: listener.Dial, DisableKeepAlives: true}},
			Sign: func(t *ticket.Ticket) string { return fmt.Sprint(t.Content) },
		}
		defer server.Close()
		defer func() { r.stop() }()
		test(r)
	})
}

// ServeHTTP is the tape agent, a sound disk, or one that is silent, hangs in mid-title or sends wrong bytes.
func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	mux, t := r.mux, r.titles[filepath.Base(request.URL.Path)]
	r.mu.Unlock()
	offset, err := strconv.Atoi(request.URL.Query().Get("offset"))
	switch {
	case request.Host == "t1":
		mux.ServeHTTP(w, request)
	case request.Host == "silent":
		<-request.Context().Done()
	case t == nil: // a probe
	case err != nil:
		endpoint.WriteJSON(w, t.files, nil)
	case request.Host == "hanging":
		_, _ = w.Write(t.data[offset:1000])
		_ = http.NewResponseController(w).Flush()
		<-request.Context().Done()
	case request.Host == "rotten":
		_, _ = w.Write(make([]byte, len(t.data)-offset))
	default:
		_, _ = w.Write(t.data[offset:])
	}
}

func origin(id string) protocol.Origin {
	return protocol.Origin{Source: id, URL: "http://" + id, KindTag: cluster.KindTag{Tape: id == "t1"}}
}

func (r *rig) Identity() protocol.Identity {
	return protocol.Identity{Cluster: r.cluster, Source: "t1"}
}

func (r *rig) Report(o protocol.Outcome) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outcomes = append(r.outcomes, o)
}

func (r *rig) SetFault(fault error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fault = fault
}

func (r *rig) Fault() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.fault
}

func (r *rig) Verify(request *http.Request, _ ticket.Purpose) (ticket.Ticket, error) {
	content, err := strconv.ParseUint(request.PathValue("ticket"), 10, 32)
	return ticket.Ticket{Title: request.PathValue("title"), Source: "t1", Content: ticket.Content(content)}, err
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) openLibrary() *tapelib.Library {
	r.library.Dir = filepath.Join(r.dir, "cartridges")
	library, err := tapelib.OpenVirtual(r.library)
	r.must(err)
	return library
}

func (r *rig) config() Config {
	c := Config{
		DataDir: r.dir, Library: r.openLibrary(), Spool: units.GB, BatchTime: batchTime, InventoryInterval: time.Minute, Linger: 10 * time.Second,
		ControlPlane: r, Transfer: r.client, Metrics: prometheus.NewRegistry(), Logger: slog.New(slog.NewTextHandler(r.t.Output(), nil)),
	}
	if r.adjust != nil {
		r.adjust(&c)
	}
	return c
}

// start starts or restarts the source, and returns its first audit.
func (r *rig) start(holdings ...protocol.Holding) []protocol.Outcome {
	r.t.Helper()
	r.stop()
	source, err := Open(r.t.Context(), r.config())
	r.must(err)
	if r.opened != nil {
		r.opened(source)
	}
	r.mu.Lock()
	r.Source, r.mux = source, http.NewServeMux()
	r.Mount(r.mux)
	r.mu.Unlock()
	if r.cluster == "" {
		r.cluster = "cluster"
	}
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- source.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-stopped; err != nil {
			r.t.Error(err)
		}
	})
	return source.Audit(slices.Values(holdings))
}

// crash restarts the source on what its disk holds at this instant.
func (r *rig) crash() {
	synctest.Wait()
	image := r.t.TempDir()
	r.must(os.RemoveAll(filepath.Join(r.dir, spoolDir)))
	r.must(os.CopyFS(image, os.DirFS(r.dir)))
	r.stop()
	r.dir = image
	r.start()
}

func (r *rig) title(id string, size, cartridges int) *title {
	t := &title{data: make([]byte, size)}
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(id))).Read(t.data)
	t.files = manifest.Manifest{
		{Name: "a.m3u8", Size: 100, SHA256: sha256.Sum256(t.data[:100])},
		{Name: "b/1.ts", Size: units.Bytes(size - 100), SHA256: sha256.Sum256(t.data[100:])},
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.titles[id] = t
	t.Order = protocol.Order{
		Op: protocol.Copy, Title: id, Generation: uint64(len(r.titles)), Size: units.Bytes(size), Digest: t.files.Digest(), Entry: "a.m3u8",
		Priority: protocol.Urgent, Cartridges: cartridges, Origins: []protocol.Origin{origin("d1")},
	}
	return t
}

// await lets fake time pass in steps, for at most a day.
func (r *rig) await(step time.Duration, what string, done func() bool) {
	r.t.Helper()
	for limit := time.Now().Add(min(24*time.Hour, 1e6*step)); ; time.Sleep(step) {
		if synctest.Wait(); done() {
			return
		} else if time.Now().After(limit) {
			r.t.Fatalf("gave up waiting for %s: %+v", what, r.Status())
		}
	}
}

func (r *rig) awaitDrive(state string) {
	r.t.Helper()
	r.await(4*time.Millisecond, state, func() bool {
		drives, _ := r.drives.listDrives()
		return slices.ContainsFunc(drives, func(d api.Drive) bool { return d.State == state })
	})
}

// last returns the latest outcome for a title.
func (r *rig) last(t *title) protocol.Outcome {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, o := range slices.Backward(r.outcomes) {
		if o.Generation == t.Generation {
			return o
		}
	}
	return protocol.Outcome{}
}

func (r *rig) order(titles ...*title) {
	r.mu.Lock()
	r.outcomes = nil
	r.mu.Unlock()
	var orders []protocol.Order
	for _, t := range titles {
		t.Issued = t.Issued.Add(1)
		orders = append(orders, t.Order)
	}
	r.Follow(orders)
}

func (r *rig) awaitOutcomes(want protocol.Result, titles ...*title) {
	r.t.Helper()
	for _, t := range titles {
		r.await(time.Second, t.Title, func() bool { return r.last(t).Result != "" })
		if o := r.last(t); o.Result != want {
			r.t.Fatalf("got %+v, want %s", o, want)
		}
	}
}

func (r *rig) archive(titles ...*title) {
	r.t.Helper()
	r.order(titles...)
	r.awaitOutcomes(protocol.Copied, titles...)
}

// fill archives small titles one by one, so that they fill the cartridges in order.
func (r *rig) fill(n, cartridges int) (titles []*title) {
	r.t.Helper()
	for i := range n {
		titles = append(titles, r.title(fmt.Sprint("film", i), small, cartridges))
		r.archive(titles[i])
	}
	return titles
}

func (r *rig) remove(titles ...*title) {
	r.t.Helper()
	for _, t := range titles {
		t.Op = protocol.Erase
	}
	r.order(titles...)
	r.awaitOutcomes(protocol.Erased, titles...)
}

func (r *rig) request(ctx context.Context, t *title, priority protocol.Priority, offset units.Bytes) (io.ReadCloser, error) {
	order := t.Order
	order.Priority = priority
	signed := r.client.Sign(&ticket.Ticket{Purpose: ticket.Copy, Title: order.Title, Source: "t1", Content: ticket.ContentOf(order.Digest), Expires: time.Now().Add(time.Hour)})
	call := rpc.Call{Method: http.MethodGet, Path: protocol.TitleURL("", protocol.ManifestPrefix, signed, order.Title), Once: true}
	if files, err := rpc.Fetch[manifest.Manifest](ctx, rpc.NewPool(r.client.HTTP, "", origin("t1").URL), call); err != nil {
		return nil, err
	} else if files.Digest() != order.Digest {
		return nil, transfer.ErrWrongManifest
	}
	return r.client.Content(ctx, order, origin("t1"), offset, 0)
}

// recall does what a disk does, in one attempt.
func (r *rig) recall(ctx context.Context, t *title, priority protocol.Priority) error {
	body, err := r.request(ctx, t, priority, 0)
	if err != nil {
		return err
	}
	defer body.Close()
	if data, err := io.ReadAll(body); err != nil || !bytes.Equal(data, t.data) {
		return fmt.Errorf("%s came back as %d other bytes: %w", t.Title, len(data), err)
	}
	return nil
}

func (r *rig) expectWhole(titles ...*title) {
	r.t.Helper()
	for _, t := range titles {
		r.must(r.recall(r.t.Context(), t, protocol.Urgent))
		if on := r.on(t); len(slices.Compact(on)) != t.Cartridges || len(on) != t.Cartridges {
			r.t.Errorf("%s is on %v, want %d cartridges", t.Title, on, t.Cartridges)
		}
	}
}

func (r *rig) on(t *title) []string { return r.index.Replica(t.Generation).Barcodes() }

func (r *rig) state(barcode string) string { return r.stateOf(r.index.Cartridge(barcode)) }

func (r *rig) file(barcode string) string { return filepath.Join(r.dir, "cartridges", barcode+".tar") }

// rot changes a byte of the content of the archive at a position.
func (r *rig) rot(barcode string, at tapelib.Position) {
	f, err := os.OpenFile(r.file(barcode), os.O_WRONLY, 0)
	r.must(err)
	defer f.Close()
	_, err = f.WriteAt([]byte("rot"), int64(at.Offset())+100_000)
	r.must(err)
}

func count(c prometheus.Counter) int { return int(testutil.ToFloat64(c)) }

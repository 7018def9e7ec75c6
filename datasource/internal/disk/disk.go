// Package disk is the source that viewers watch from: it serves files, carries
// out orders on its store, and scrubs it.
package disk

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"example.com/vodplane/datasource/internal/blocks"
	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// ControlPlane is what the source needs of a controlplane.Client.
type ControlPlane interface {
	Identity() protocol.Identity
	Level() feature.Level
	Controller() string
	Verify(*http.Request, ticket.Purpose) (ticket.Ticket, error)
	Heartbeat(source controlplane.Source, since uint64) (protocol.Heartbeat, uint64)
	Report(protocol.Outcome)
	CheckFolderIdentity() error
	SetFault(error)
	ArchiveURL(ctx context.Context, id string) (url string, known bool)
	Withdrawals() uint64
	CheckPartial(context.Context, []protocol.PartialVersion) (protocol.PartialVerdict, error)
}

// Config describes a disk source.
type Config struct {
	DataDir string
	Storage units.Bytes
	Limits  resource.Vector
	// Idle is how long a stream outlasts its last request. Burst and Speed are pace.Config's.
	Idle, Burst time.Duration
	Speed       float64
	// Each replica is hashed once in ScrubInterval, or with zero never, at no more than ScrubRate.
	ScrubInterval time.Duration
	ScrubRate     units.BitRate

	FS           store.FileSystem
	ControlPlane ControlPlane
	Transfer     *transfer.Client
	Metrics      prometheus.Registerer
	Logger       *slog.Logger
}

// Source implements controlplane.Source.
type Source struct {
	Config
	*serve.Server
	store   *store.Store
	partial *blocks.Store
	link    *pace.Link
	runner  *tasks.Runner
	metrics metrics

	// uploads maps the generation of each upload order to the chan upload on which its task waits.
	uploads       sync.Map
	space         atomic.Pointer[protocol.Space]
	partialReport atomic.Pointer[protocol.Partial]

	// life ends with Run, and the checkers with it.
	life     context.Context
	end      context.CancelFunc
	started  time.Time
	checkers sync.WaitGroup
	rechecks *semaphore.Weighted

	// mu keeps reports in the order of the replicas' changes. It is never held across a call to the disk.
	mu       sync.Mutex
	checking map[uint64]bool // the generations that have a checker
	named    map[uint64]bool // those that the log has named as unknown
}

// Open opens the data folder. Run must follow, to release it.
func Open(c Config) (*Source, error) {
	st, err := store.Open(store.Config{
		Dir: c.DataDir, Capacity: c.Storage, FS: c.FS, Identify: c.ControlPlane.CheckFolderIdentity, FaultChanged: c.ControlPlane.SetFault, Logger: c.Logger,
	})
	if err != nil {
		return nil, err
	}
	s := &Source{
		Config: c, store: st, started: time.Now(), rechecks: semaphore.NewWeighted(maxRechecks),
		checking: map[uint64]bool{}, named: map[uint64]bool{},
	}
	s.life, s.end = context.WithCancel(context.Background())
	s.link = pace.NewLink(pace.Config{Bandwidth: c.Limits.Bandwidth(), Burst: c.Burst, Speed: c.Speed})
	s.Server = s.newServer()
	s.runner = tasks.NewRunner(s.execute, c.ControlPlane.Report)
	s.metrics = newMetrics(s)
	s.partial = s.openPartial()
	st.Cached = s.partial.Kept
	s.measure()
	return s, nil
}

// Mount adds the source's routes.
func (s *Source) Mount(mux *http.ServeMux) {
	s.Server.Mount(mux)
	mux.HandleFunc("GET "+protocol.UploadPrefix+"{ticket}/{title}", s.serveHeld)
	mux.HandleFunc("PUT "+protocol.UploadPrefix+"{ticket}/{title}", s.serveUpload)
	mux.HandleFunc("GET "+protocol.KeptPrefix+"{ticket}/{title}", s.serveKept)
	mux.HandleFunc("GET "+protocol.HeldPrefix+"{ticket}/{title}", s.serveHeldSpans)
}

// Run watches and scrubs the disk until ctx ends, which must be after the last request
// and the last order. Then it stops the work in hand and releases the data folder.
func (s *Source) Run(ctx context.Context) error {
	var monitor sync.WaitGroup
	monitor.Go(func() { s.monitor(ctx) })
	monitor.Go(func() { s.keepPartial(ctx) })
	s.scrub(ctx)
	monitor.Wait()
	s.runner.Close()
	s.mu.Lock()
	s.end()
	s.mu.Unlock()
	s.checkers.Wait()
	s.Close()
	s.partial.Close()
	return s.store.Close()
}

// inbound returns the flow of a copy to this source. The network carries it
// beside the streams, so it is paced only where the disk's bandwidth binds.
func (s *Source) inbound(priority protocol.Priority) *pace.Flow {
	if s.Limits.Disk == 0 {
		return pace.NewLink(pace.Config{}).Copy(true)
	}
	return s.link.Copy(priority > protocol.Idle)
}

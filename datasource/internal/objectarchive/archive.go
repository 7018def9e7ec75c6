// Package objectarchive is the source that serves what a folder or a bucket holds. It
// adopts the owner's files as titles without changing them, answers viewers and
// copies by ranged reads, and if it is writable keeps copies of other titles too.
// The kinds differ only in their Store.
package objectarchive

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/publish"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/wire/protocol"
)

// Config describes an archive.
type Config struct {
	DataDir string
	Store   Store
	// Troubles is where the store notes the faults that it has worked around.
	Troubles *Troubles
	Writable bool
	// ScanInterval is the pause between scans, or zero for none after the first.
	ScanInterval time.Duration
	FollowLinks  bool
	// PruneAfter is how long a title outlasts its files, or zero for ever.
	PruneAfter time.Duration
	// CheckInterval is how often a store that works is checked.
	CheckInterval time.Duration
	Publish       publish.Settings

	Limits resource.Vector
	// Idle is how long a stream outlasts its last request. Burst and Speed are pace.Config's.
	Idle, Burst time.Duration
	Speed       float64

	ControlPlane *controlplane.Client
	Transfer     *transfer.Client
	Metrics      prometheus.Registerer
	Logger       *slog.Logger
}

// Source implements controlplane.Source.
type Source struct {
	Config
	*serve.Server
	index   *index
	link    *pace.Link
	runner  *tasks.Runner
	metrics *metrics
	scans   *scanQueue
	// readAhead holds the memory that copies share, and writes limits the titles that are written at once.
	readAhead chan []byte
	writes    *semaphore.Weighted
	suspects  chan replica
	claims    claims
	doubts    doubts
	viewers   audience
	publisher *publish.Publisher
	owners    *owners
	// rejected has the folders among its own that are no whole copies. Only the scans use it.
	rejected map[string]bool
	// pruneHeld is a string: why the last scan held back from pruning, if it did.
	pruneHeld atomic.Value

	// offering is held from when titles are offered until the index has the answer.
	// Meanwhile the cluster may know replicas that the index does not.
	offering sync.RWMutex
	health   sync.Mutex // keeps the results of checks in their order
	// checking counts the checks that wait for the store. On a mount that hangs, each keeps a thread.
	checking chan struct{}
}

// Open opens the data folder. It does not touch the store. Run must follow.
func Open(c Config) (*Source, error) {
	x, err := openIndex(c.DataDir)
	if err != nil {
		return nil, err
	}
	s := &Source{
		Config: c, index: x, scans: newScanQueue(), metrics: newMetrics(c.Metrics),
		readAhead: newReadAheadPool(), writes: semaphore.NewWeighted(maxWrites), suspects: make(chan replica, 64), rejected: map[string]bool{},
		checking: make(chan struct{}, parallelChecks),
		link:     pace.NewLink(pace.Config{Bandwidth: c.Limits.Bandwidth(), Burst: c.Burst, Speed: c.Speed}),
	}
	s.Server, s.publisher, s.owners = s.newServer(), s.newPublisher(), newOwners()
	s.runner = tasks.NewRunner(s.execute, c.ControlPlane.Report)
	return s, nil
}

// Mount adds the source's routes.
func (s *Source) Mount(mux *http.ServeMux) {
	s.Server.Mount(mux)
	s.mountPublished(mux)
	mux.HandleFunc("GET "+protocol.ConfirmPrefix+"{ticket}/{title}", serve.AsOrigin(s.ControlPlane, s.find, s.serveConfirm))
	mux.HandleFunc("GET "+protocol.SharedPrefix+"{ticket}/{title}", serve.AsOrigin(s.ControlPlane, s.find, s.serveShared))
	mux.HandleFunc("GET "+protocol.KeysPrefix+"{ticket}/{title}", serve.AsOrigin(s.ControlPlane, s.find, s.serveKeys))
	mux.HandleFunc("POST "+protocol.ScanPrefix+"{ticket}", s.serveScan(s.startScan))
	mux.HandleFunc("GET "+protocol.ScanPrefix+"{ticket}", s.serveScan(s.showScan))
}

// Run watches and scans the store until ctx ends, which must be after the last request
// and the last order. Then it stops the work in hand and releases the data folder.
func (s *Source) Run(ctx context.Context) error {
	var work sync.WaitGroup
	work.Go(func() { s.monitor(ctx) })
	work.Go(func() { s.keepScanning(ctx) })
	work.Go(func() { s.recheckSuspects(ctx) })
	work.Go(func() { s.expireDoubts(ctx) })
	work.Wait()
	s.runner.Close()
	s.Close()
	return s.index.close()
}

// Load implements controlplane.Source.
func (s *Source) Load(since uint64) (load protocol.Load, cursor uint64) {
	load, cursor = s.Table.Load(since)
	status := s.scans.status()
	status.Location, status.Read, status.Trouble = s.Store.String(), s.metrics.totalRead(), s.Troubles.recent()
	status.PruneAfter = s.PruneAfter
	status.PruneHeld, _ = s.pruneHeld.Load().(string) // it is unset until the first scan
	status.Files = s.Publish.Files
	load.Archive, load.Watched = &status, s.Watched()
	return load, cursor
}

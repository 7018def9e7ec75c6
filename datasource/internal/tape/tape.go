// Package tape is the source that keeps titles safe on cartridges. It writes
// them in batches, recalls them for other agents, and repacks its cartridges.
//
// A drive only ever reads from and writes to the spool, a folder on the agent's
// own disk, so no other agent can slow a drive down or keep it waiting.
package tape

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

const (
	indexFile = "tape.db"
	spoolDir  = "spool"
	// maxFetches is how many titles are fetched into the spool at once.
	maxFetches = 4
)

// ControlPlane is what the source needs of a controlplane.Client.
type ControlPlane interface {
	Identity() protocol.Identity
	Report(protocol.Outcome)
	SetFault(error)
	Fault() error
	Verify(*http.Request, ticket.Purpose) (ticket.Ticket, error)
}

// Config describes a tape source.
type Config struct {
	DataDir string
	// Library is closed by Run, or by an Open that fails.
	Library *tapelib.Library
	Kind    protocol.Library
	// Spool is the space for titles in passing, half for each direction. Zero
	// takes half of what is free, up to a terabyte.
	Spool units.Bytes
	// BatchTime is the longest that a title waits for others to be written with.
	BatchTime time.Duration
	// RepackInterval is how often a repack is considered, or zero for never.
	RepackInterval time.Duration
	// InventoryInterval is how often the library is asked what it holds.
	InventoryInterval time.Duration
	// Linger is how long a recall keeps its turn once nobody asks for it.
	Linger time.Duration

	ControlPlane ControlPlane
	Transfer     *transfer.Client
	Metrics      prometheus.Registerer
	Logger       *slog.Logger
}

// Source implements controlplane.Source.
type Source struct {
	Config
	catalog
	runner     *tasks.Runner
	drives     *scheduler
	writeQueue *writeQueue
	fetches    *semaphore.Weighted
	metrics    metrics

	// registered is closed at the first audit, when the cluster's id is known.
	registered   chan struct{}
	registerOnce sync.Once
	shortOfRoom  chan struct{}
	// inventoryDue asks for a check of the library and the data folder.
	inventoryDue chan struct{}
	// served counts the titles sent to other agents.
	served atomic.Int64
	// interest is the demand for each generation, as of the last audit.
	interest atomic.Pointer[map[uint64]protocol.Interest]
	// scanned has the barcodes whose tapes are known to end where the index says.
	scanned sync.Map
	// reporting keeps reports in the order of the index's changes.
	reporting sync.Mutex
}

// Open opens the data folder. Run must follow, to release it and the library.
func Open(ctx context.Context, c Config) (_ *Source, err error) {
	s := &Source{
		Config: c, catalog: catalog{model: c.Library.Model()}, fetches: semaphore.NewWeighted(maxFetches),
		registered: make(chan struct{}), shortOfRoom: make(chan struct{}, 1), inventoryDue: make(chan struct{}, 1),
	}
	s.interest.Store(&map[uint64]protocol.Interest{})
	if s.index, err = openIndex(c); err != nil {
		return nil, errors.Join(err, c.Library.Close())
	}
	if err = s.openSpool(); err == nil {
		s.drives, err = newScheduler(s)
	}
	if err == nil {
		err = s.takeInventory(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.index.Close(), c.Library.Close())
	}
	s.writeQueue = newWriteQueue(s.Spool/2, c.BatchTime)
	s.runner = tasks.NewRunner(s.execute, s.reportOutcome)
	s.metrics = newMetrics(s)
	return s, nil
}

func openIndex(c Config) (*index.Index, error) {
	path := filepath.Join(c.DataDir, indexFile)
	if isAbsent(path) && c.ControlPlane.Identity().Cluster != "" {
		// A new index would tell the cluster that every title is lost.
		return nil, fmt.Errorf("%s is missing or empty: make it again from the cartridges with vodplane tape reindex", path)
	}
	x, err := index.Open(path)
	if err != nil && !errors.Is(err, durable.ErrLocked) && !errors.Is(err, index.ErrNewer) {
		err = fmt.Errorf("%w; if it is damaged, make it again with vodplane tape reindex", err)
	}
	return x, err
}

// HasIndex reports whether a data folder has been used with a library before.
func HasIndex(dataDir string) bool { return !isAbsent(filepath.Join(dataDir, indexFile)) }

// isAbsent reports whether opening the index at path would make a new one.
func isAbsent(path string) bool {
	info, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0
}

// Mount adds the source's routes.
func (s *Source) Mount(mux *http.ServeMux) {
	const titled = "{ticket}/{title}"
	mux.HandleFunc("GET "+protocol.ManifestPrefix+titled, s.asOrigin(s.serveManifest))
	mux.HandleFunc("GET "+protocol.ContentPrefix+titled, s.asOrigin(s.serveContent))
	mux.HandleFunc("POST "+protocol.CheckPrefix+titled, s.asOrigin(s.serveCheck))
	mux.HandleFunc("GET "+protocol.TapePrefix+"{ticket}", s.serveStatus)
}

// Run works until ctx ends, which must be after the last request and the last
// order. Then it stops the drives, and releases the library and the data folder.
func (s *Source) Run(ctx context.Context) error {
	var parts sync.WaitGroup
	parts.Go(func() { s.drives.run(ctx) })
	select {
	case <-s.registered:
		parts.Go(func() { s.writeBatches(ctx) })
		parts.Go(func() { s.watchInventory(ctx) })
		parts.Go(func() { s.keepRechecking(ctx) })
		parts.Go(func() { s.keepPacked(ctx) })
		<-ctx.Done()
	case <-ctx.Done():
	}
	s.runner.Close()
	parts.Wait()
	s.drives.empty()
	return errors.Join(s.index.Close(), s.Library.Close())
}

// exchangeTime is how long a change of cartridge takes. The agent's own times
// are multiples of it, so they shrink with a virtual library's.
func (s *Source) exchangeTime() time.Duration { return tapetime.Exchange(&s.model) }

// notify wakes whoever waits on a channel that has room for one.
func notify(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// Package disk is the source that viewers watch from: it serves files, carries
// out orders on its store, and scrubs it.
package disk

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/streams"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/datasource/internal/uplink"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/resource"
	"example.com/vodplane/internal/units"
)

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

	Uplink   *uplink.Uplink
	Transfer *transfer.Client
	Metrics  prometheus.Registerer
	Logger   *slog.Logger
}

// Source implements uplink.Source.
type Source struct {
	Config
	*streams.Table
	store   *store.Store
	link    *pace.Link
	board   *tasks.Board
	metrics metrics

	// uploads maps the generation of each upload order to the chan upload on which its task waits.
	uploads  sync.Map
	suspects chan uint64 // generations to check at once
	named    map[uint64]bool
}

// Open opens the data folder. Run must follow, to release it.
func Open(c Config) (*Source, error) {
	st, err := store.Open(c.DataDir, c.Storage)
	if err != nil {
		return nil, err
	}
	s := &Source{Config: c, store: st, suspects: make(chan uint64, 64), named: map[uint64]bool{}}
	s.link = pace.NewLink(pace.Config{Bandwidth: c.Limits.Bandwidth(), Burst: c.Burst, Speed: c.Speed})
	s.Table = streams.NewTable(c.Limits, c.Idle, s.link, openEnded(c))
	s.board = tasks.NewBoard(s.carryOut, c.Uplink.Report)
	s.metrics = newMetrics(s)
	return s, nil
}

// Mount adds the source's routes.
func (s *Source) Mount(mux *http.ServeMux) {
	const titled = "{ticket}/{title}"
	mux.HandleFunc(protocol.MediaPrefix+titled+"/{file...}", s.serveViewer)
	mux.HandleFunc("POST "+protocol.EndPrefix+"{ticket}", s.serveEnd)
	mux.HandleFunc("PUT "+protocol.UploadPrefix+titled, s.serveUpload)
	mux.HandleFunc("GET "+protocol.ManifestPrefix+titled, s.asOrigin(s.serveManifest))
	mux.HandleFunc("GET "+protocol.ContentPrefix+titled, s.asOrigin(s.serveContent))
	mux.HandleFunc("POST "+protocol.CheckPrefix+titled, s.asOrigin(s.serveCheck))
}

// Run scrubs until ctx ends, which must be after the last request and the last
// order. Then it stops the work in hand and releases the data folder.
func (s *Source) Run(ctx context.Context) error {
	var checker sync.WaitGroup
	checker.Go(func() { s.checkSuspects(ctx) })
	s.scrub(ctx)
	checker.Wait()
	s.board.Close()
	s.Close()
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

// Package serve is the HTTP side of a source that can be read at once. It
// answers viewers' tickets, and other agents' requests for copies, from any kind of storage.
package serve

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/streams"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/protocol"
)

// ErrNoSuchFile marks a name that is not one of the title's files.
var ErrNoSuchFile = errors.New("the title has no such file")

// ErrOutdated marks a file of an old version that the source will never have again.
var ErrOutdated = errors.New("the file has been replaced")

// Replica is what a kind of source provides to have a title served. It deals
// with its own faults, such as by setting itself aside.
type Replica interface {
	Info() Info
	// Open opens one file for a viewer. An *os.File is sent by sendfile. After any
	// error but ErrNoSuchFile the viewer is sent to another source.
	Open(ctx context.Context, name string) (io.ReadSeekCloser, error)
	// SendFailed hears why a response to a viewer broke off, which may be the viewer's doing.
	SendFailed(err error)
	// Manifest returns the title's files.
	Manifest(ctx context.Context) (manifest.Manifest, error)
	// WriteContent writes the files, which are the first of the title's or all and of which the last may be cut short, from an offset in the content on.
	// It stops at the first error.
	WriteContent(ctx context.Context, w io.Writer, files manifest.Manifest, offset units.Bytes)
	// Suspect hears that another agent got wrong bytes. It must not block.
	Suspect()
}

// Info identifies a replica. Version is the id of the title's version, and Size its size.
type Info struct {
	Generation uint64
	Version    manifest.Digest
	Size       units.Bytes
	Medium     Medium
}

// Verifier checks the ticket of a request.
type Verifier interface {
	Verify(*http.Request, ticket.Purpose) (ticket.Ticket, error)
}

// Config describes a source to its server.
type Config struct {
	// Find returns the replica that a ticket names, if it is fit to be served.
	Find func(title string, content ticket.Content) (Replica, bool)
	// FindPartial, if set, stands in for Find where a ticket makes the source a title's home.
	FindPartial func(*ticket.Ticket) (Replica, bool)
	// The ended streams are saved in DataDir, unless Unwritable gives an error.
	DataDir    string
	Unwritable func() error

	Limits resource.Vector
	// Link paces streams and outgoing copies.
	Link *pace.Link
	// Idle is how long a stream outlasts its last request.
	Idle time.Duration

	Verifier Verifier
	// Controller returns the URL that viewers are sent back to.
	Controller func() string
	// Heartbeat returns the source's present load.
	Heartbeat func() protocol.Heartbeat
	Metrics   prometheus.Registerer
	Logger    *slog.Logger
}

// Server is safe for concurrent use.
type Server struct {
	*streams.Table
	config  Config
	metrics metrics
	ladders ladder.Cache
	watched [media]watched
}

// New returns a server with no streams. Close must follow.
func New(c Config) *Server {
	s := &Server{Table: streams.NewTable(c.Limits, c.Idle, c.Link, openEnded(c)), config: c}
	s.metrics = newMetrics(c.Metrics, s.Table)
	for medium := range media {
		s.watched[medium].served, s.watched[medium].remote = s.metrics.served, medium == InArchive
	}
	return s
}

// Mount adds the routes for viewers, for copies and for ending a stream.
func (s *Server) Mount(mux *http.ServeMux) {
	const titled = "{ticket}/{title}"
	mux.HandleFunc(protocol.StreamPrefix+titled+"/{file...}", func(w http.ResponseWriter, r *http.Request) { player.Serve(w, r, s.serveViewer) })
	mux.HandleFunc("POST "+protocol.EndPrefix+"{ticket}", s.serveEnd)
	mux.HandleFunc("GET "+protocol.ManifestPrefix+titled, s.withManifest(serveManifest))
	mux.HandleFunc("GET "+protocol.ContentPrefix+titled, s.contentRoute())
	mux.HandleFunc("GET "+protocol.RenditionsPrefix+titled, AsOrigin(s.config.Verifier, s.config.Find, serveRenditions))
	mux.HandleFunc("POST "+protocol.CheckPrefix+titled, s.withManifest(serveCheck))
}

// find returns the replica that a ticket names, or else the partial copy if the ticket allows that.
func (s *Server) find(permit *ticket.Ticket) (Replica, bool) {
	replica, ok := s.config.Find(permit.Title, permit.Content)
	if ok || permit.Archive == "" || s.config.FindPartial == nil {
		return replica, ok
	}
	return s.config.FindPartial(permit)
}

// Package relay passes a title's bytes from agents to a viewer. When an agent is
// lost, it gets another holder and goes on by range, inside the same response.
package relay

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/listcache"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// faultTime is how long the cluster's status shows that a response was given up.
const faultTime = 5 * time.Minute

// Controllers is what a Relay needs of a controllers.Client, whose methods state the contract.
type Controllers interface {
	Reroute(context.Context, protocol.RerouteStream) (protocol.Grant, error)
	Locate(context.Context, protocol.Locate) (protocol.Grant, error)
	Answering() int
	Index() uint64
	SignedPlay() bool
}

// Config is what a Relay works with.
type Config struct {
	Agents      *upstream.Directory
	Controllers Controllers
	// ResumeWait is how long a response waits for a holder.
	ResumeWait time.Duration
	// CacheGuardsMedia lets shared caches keep what needs a token.
	CacheGuardsMedia bool
	Metrics          prometheus.Registerer
	Logger           *slog.Logger
}

// Relay is safe for concurrent use.
type Relay struct {
	Config
	metrics      metrics
	small, large buffers
	reroutes     reroutes

	locations *lru.Cache[versionKey, location]
	tokens    *lru.Cache[manifest.Digest, checked]
	listings  *listcache.Cache[string, listing]
	listing   singleflight.Group
	// vouched is locations for published paths, and playlists has the texts of some.
	vouched   *lru.Cache[versionKey, location]
	playlists *listcache.Cache[string, []byte]

	fault  atomic.Pointer[fault]
	warned rate.Sometimes
}

type fault struct {
	text string
	at   time.Time
}

// New returns a relay, and registers its metrics.
func New(c Config) *Relay {
	r := &Relay{Config: c, metrics: newMetrics(c.Metrics), warned: rate.Sometimes{Interval: time.Second}}
	r.reroutes.streams = map[streamKey]*reroutedStream{}
	r.small.size, r.large.size = smallBuffer, largeBuffer
	r.listings = listcache.New[string, listing](cachedTitles, cachedFiles)
	r.playlists = listcache.New[string, []byte](cachedPlaylists, cachedPlaylistBytes)
	// Only a size below one is an error.
	r.locations, _ = lru.New[versionKey, location](10_000)
	r.vouched, _ = lru.New[versionKey, location](10_000)
	r.tokens, _ = lru.New[manifest.Digest, checked](10_000)
	return r
}

// gaveUp records that no holder was found in time.
func (r *Relay) gaveUp(title string, cause error) {
	r.metrics.abandoned.Inc()
	r.fault.Store(&fault{cause.Error(), time.Now()})
	r.warned.Do(func() { r.Logger.Warn("gave up on a response", "title", title, "error", cause) })
}

// Fault implements controllers.Streams.
func (r *Relay) Fault() string {
	if last := r.fault.Load(); last != nil && time.Since(last.at) < faultTime {
		return last.text
	}
	return ""
}

// Package playback follows a viewer's stream, from the signed URL to its end.
//
// Each way of asking for a title has an entry, and a file, of its own:
//
//	Play     a new viewer
//	Peek     where a new viewer would go
//	Rejoin   a viewer with a cookie, whose source no longer serves the title
//	Bounce   a viewer whom an agent has turned away
//	Reroute  a gateway that has lost a stream's agent
//	Locate   a gateway's /media, which reserves nothing
//
// ask.go finds the controller that decides: the leader, whose ledger has every
// unused ticket, or this one when no leader answers in time. There every entry
// goes through the one chooser in choose.go. Only a new viewer who fits a
// follower's lease is admitted without either. trails.go keeps where streams went.
package playback

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// Node is what playback needs of a *consensus.Node.
type Node interface {
	Leading() bool
	Term() *consensus.Term
	Confirm(context.Context) error
	Status() consensus.Status
	Members() []consensus.Member
	Peer(urls ...string) *rpc.Pool
}

// Config is what a Service works with.
type Config struct {
	Store  *state.Store
	Ledger *admission.Ledger
	// Viewers is the tally that Ledger counts in.
	Viewers *viewership.Tally
	Node    Node
	Recalls *recall.Waiters
	// Reclaim asks that a retiring or spare replica be made active.
	Reclaim func(title, source string)
	// KeepForMedia hears of a viewer of /media, who holds no stream that would keep the version.
	KeepForMedia func(*state.Title, time.Time)
	// CopyOnDemand returns how long a viewer who found every copy busy should wait for a new one, or zero.
	CopyOnDemand func(*state.Title) time.Duration
	// History records each decision that is made here.
	History *activity.Admissions
	Agents  *agentclient.Client
	// RecordHeartbeat takes the heartbeat with which an agent confirms the end of a stream.
	RecordHeartbeat func(protocol.Heartbeat)
	Metrics         prometheus.Registerer
	// DataDir keeps the ended streams.
	DataDir string
	Logger  *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	Config
	metrics metrics
	// stopping ends the waits of viewers.
	stopping context.Context
	stop     context.CancelFunc

	forwarded   batcher[Message, Answer]
	restUntil   atomic.Int64 // Unix nanoseconds before which the leader is not asked
	leaseWanted chan struct{}
	leading     atomic.Bool // set while the leader's duties run, which use what followers tell it
	handovers   handovers

	trails trails
	// rerouting makes two gateways that ask at once for one viewer take turns.
	rerouting  sync.Mutex
	redirected redirected

	ended   *ticket.Ended
	unsaved rate.Sometimes
	// toEnd is the ends that agents could not be told of, and toRelease the streams that gateways have taken from them.
	toEnd, toRelease notices
}

// New returns a service, and registers its metrics.
func New(c Config) *Service {
	ended, err := ticket.OpenEnded(c.DataDir, maxEnded)
	if err != nil {
		c.Logger.Warn("cannot read which streams were ended", "error", err)
	}
	s := &Service{
		Config: c, metrics: newMetrics(c.Metrics), leaseWanted: make(chan struct{}, 1), trails: newTrails(maxTrails),
		ended: ended, unsaved: rate.Sometimes{Interval: time.Minute},
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.forwarded.send = s.forward
	return s
}

// Run keeps in touch with the other controllers until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	var loops sync.WaitGroup
	for _, loop := range []func(context.Context){s.renewLeases, s.handOverDemand, s.followEnded} {
		loops.Go(func() { loop(ctx) })
	}
	loops.Wait()
	return nil
}

// BeginLeading must come before the leader's other duties, and the function that it returns after them.
func (s *Service) BeginLeading() (end func()) {
	s.leading.Store(true)
	return func() { s.leading.Store(false) }
}

// requireLeading refuses what a follower hands over, unless this controller is the one to keep it.
func (s *Service) requireLeading() error {
	if !s.leading.Load() || !s.Node.Leading() {
		return consensus.ErrNoLeader()
	}
	return nil
}

// Stop answers the viewers who are waiting.
func (s *Service) Stop() { s.stop() }

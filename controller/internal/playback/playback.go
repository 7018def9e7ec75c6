// Package playback follows a viewer's stream: it grants a signed URL, lets the
// viewer rejoin, and ends the stream. A follower admits what fits its lease, and
// otherwise asks the leader, whose ledger has every unused ticket. It runs
// admission by itself when no leader answers in time.
package playback

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/liveness"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
)

// Config is what a Service works with.
type Config struct {
	Store      *state.Store
	Ledger     *admission.Ledger
	Viewers    *viewership.Tally
	Node       *consensus.Node
	Reconciler *reconciler.Reconciler
	// CopyOnDemand returns how long a viewer who found every copy busy should wait for a new one, or zero.
	CopyOnDemand func(*state.Title) time.Duration
	// History records each decision that is made here.
	History  *activity.Admissions
	Agents   *agentclient.Client
	Detector *liveness.Detector
	Metrics  prometheus.Registerer
	// DataDir keeps the ended streams.
	DataDir string
	Logger  *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	Config
	results       [admission.Unknown]prometheus.Counter
	withoutLeader prometheus.Counter
	fromDisk      prometheus.Counter
	fromArchive   prometheus.Counter
	leased        prometheus.Counter
	leaseWanted   chan struct{}
	leasing       atomic.Bool  // set while this controller leads, and keeps what followers tell it
	restUntil     atomic.Int64 // Unix nanoseconds
	forwarded     batcher[Request, Answer]
	successors    successors
	moves         *moves
	redirected    redirected
	ended         *ticket.Ended
	unsaved       rate.Sometimes
	undelivered   undelivered
}

// New returns a service, and registers its metrics.
func New(c Config) *Service {
	ended, err := ticket.OpenEnded(c.DataDir, maxEnded)
	if err != nil {
		c.Logger.Warn("cannot read which streams were ended", "error", err)
	}
	s := &Service{Config: c, ended: ended, moves: newMoves(), leaseWanted: make(chan struct{}, 1), unsaved: rate.Sometimes{Interval: time.Minute}}
	s.forwarded.send = s.forward
	results := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_admissions_total", Help: "Viewers who asked this controller, by the answer that they got.",
	}, []string{"result"})
	for result := range admission.Unknown {
		s.results[result] = results.WithLabelValues(result.String())
	}
	s.withoutLeader = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "vodplane_admissions_without_leader_total", Help: "Decisions made from this controller's own ledger because no leader answered.",
	})
	served := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_admitted_viewers_total", Help: "Viewers whom this controller admitted, by whether a disk or an archive serves them.",
	}, []string{"from"})
	s.fromDisk, s.fromArchive = served.WithLabelValues("disk"), served.WithLabelValues("archive")
	s.leased = prometheus.NewCounter(prometheus.CounterOpts{
		Name: "vodplane_admissions_leased_total", Help: "Viewers whom this controller admitted as a follower, on room that the leader had leased to it.",
	})
	c.Metrics.MustRegister(served, results, s.withoutLeader, s.leased)
	return s
}

// Request is a viewer who asks for a title.
type Request struct {
	admission.Request
	// Bounced is the ticket that an agent has turned away, if one has.
	Bounced *ticket.Ticket `json:"bounced,omitempty"`
	// Rejoining is the ticket in the cookie of a viewer whose source no longer serves the title.
	Rejoining *ticket.Ticket `json:"rejoining,omitempty"`
	// Moving is set, with Bounced, by a gateway that has lost the stream's agent.
	Moving bool `json:"moving,omitempty"`
	// Media is set for a gateway's /media.
	Media *Media `json:"media,omitempty"`
}

// stream returns the ticket that the viewer has been watching by, or nil for a new viewer.
func (r Request) stream() *ticket.Ticket { return cmp.Or(r.Bounced, r.Rejoining) }

// Answer is a decision, in a form that passes between controllers.
type Answer struct {
	Result admission.ResultCode `json:"result"`
	// RetryAfter is set for a title that is staging, and with TooMany for a client at its limit of recalls.
	RetryAfter time.Duration `json:"retry_after,omitempty"`
	// Missed is set if an archive serves the viewer.
	Missed bool `json:"missed,omitempty"`
	// Gone is set, with the result Unknown, for a stream that cannot go on.
	Gone Gone `json:"gone,omitempty"`
	// Uncounted is set for a request of /media that is no new viewer's.
	Uncounted bool `json:"uncounted,omitempty"`
	Grant
}

// Grant is a viewer's way to a source.
type Grant struct {
	Stream ticket.StreamID `json:"stream"`
	Source string          `json:"source"`
	// Agent is the source's URL, and Entry the file that a player opens.
	Agent  string `json:"agent"`
	Entry  string `json:"entry"`
	Ticket string `json:"ticket"`
	// Version is set for Media.
	Version manifest.Digest `json:"version,omitzero"`
}

// Admit returns a viewer's grant, or the problem that refuses it. A viewer who
// can wait is kept for up to that long while the title is staging or saturated.
func (s *Service) Admit(ctx context.Context, r Request, wait time.Duration) (Grant, error) {
	answer := s.ask(ctx, r)
	counted := !r.Peek && r.Bounced == nil && !answer.Uncounted
	if wait > 0 {
		ctx, cancel := context.WithTimeout(ctx, wait)
		defer cancel()
		r.Again = true
		for (answer.Result == admission.Staging || answer.Result == admission.Saturated) && clock.Sleep(ctx, recall.PollInterval) {
			answer = s.ask(context.WithoutCancel(ctx), r)
		}
	}
	if answer.Gone != "" {
		return Grant{}, answer.Gone.problem(r.Title)
	}
	if counted && answer.Result != admission.Unknown {
		s.results[answer.Result].Inc()
	}
	if counted && answer.Missed {
		s.fromArchive.Inc()
	} else if counted && answer.Result == admission.Admitted {
		s.fromDisk.Inc()
	}
	switch answer.Result {
	case admission.Admitted:
		return answer.Grant, nil
	case admission.Saturated:
		return Grant{}, problem.Later(2*time.Second, problem.Saturated, "every copy of %q is busy", r.Title)
	case admission.Staging:
		return Grant{}, problem.Later(answer.RetryAfter, problem.Staging, "%q is on its way to a disk that can serve it", r.Title)
	case admission.TooMany:
		if answer.RetryAfter > 0 {
			return Grant{}, problem.Later(answer.RetryAfter, problem.TooMany,
				"%q must be recalled from an archive, and this address is at the limit of waiting recalls that --recalls-per-client sets", r.Title)
		}
		return Grant{}, problem.Later(admission.ReservedFor, problem.TooMany, "this address is at the limit of unused tickets that --tickets-per-client sets")
	case admission.Unknown:
		return Grant{}, state.UnknownTitle(r.Title)
	}
	return Grant{}, problem.Later(5*time.Second, problem.Unavailable, "no copy of %q can be reached", r.Title)
}

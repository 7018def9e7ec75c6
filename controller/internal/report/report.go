// Package report shows the state and the ledger to people: as the API's types,
// as explanations and findings in plain words, and as metrics.
package report

import (
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/liveness"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Reporter is safe for concurrent use. The methods that take a state are meant
// to be called inside Store.Read.
type Reporter struct {
	Store       *state.Store
	Ledger      *admission.Ledger
	Conditions  *liveness.Conditions
	Reconciler  *reconciler.Reconciler
	Node        *consensus.Node
	Planning    *planning.Loop
	Admissions  *activity.Admissions
	RecentMoves *activity.Moves
	// QualityFloor and SignedPlay are this controller's own settings.
	QualityFloor api.BitRate
	SignedPlay   bool

	warnings warnings
	agents   agentCertificates
	gateways gateways
}

// Cluster lists the controllers as this one knows them.
func (r *Reporter) Cluster() api.Cluster {
	live := r.Store.Live()
	c := api.Cluster{ID: live.Cluster, Leader: r.Node.Term().Leader, Self: r.Node.ID, Paused: live.Paused, FeatureLevel: int(live.Level()), Members: []api.Member{}}
	for _, m := range r.Node.Members() {
		c.Members = append(c.Members, api.Member{ID: m.ID, URL: m.URL, RaftAddress: m.Address, Voter: m.Voter})
	}
	return c
}

// Source describes a source.
func (r *Reporter) Source(st *state.State, s *state.Source) api.Source {
	usage := st.Usage(s.ID)
	shown := api.Source{
		ID: s.ID, Kind: string(s.Kind()), State: "up", Mode: api.ModeService, Down: !s.Up, Since: s.Since, Zone: s.Zone, Host: s.Host, URL: s.URL, Limits: api.Resources(s.Limits),
		Storage: s.Capacity, Stored: usage.Total() - usage.Spare, Spare: usage.Spare, Replicas: usage.Replicas, Moves: usage.Moves,
		Unknown: s.Unknown.Count, UnknownSize: s.Unknown.Size, Failure: s.Failure,
	}
	if s.HasLibrary() {
		shown.Library = string(r.library(st, s))
	}
	condition := r.Conditions.Of(s)
	if shown.Fault = condition.Fault; s.Up && condition.Space != nil {
		shown.Free = new(condition.Space.Free)
	}
	showPartial(&shown, condition)
	if s.Adopts() {
		shown.Archive, shown.Storage = showArchive(st, s, condition.Archive), 0
	}
	if s.Up {
		shown.Used, shown.Load = api.Resources(r.Ledger.SourceStatus(s.ID, time.Now()).Used), r.Ledger.Utilisation(s.ID)
		shown.Streams, shown.InUse = shown.Used.Streams, shown.Used.Network
		if traffic := condition.Traffic; traffic != nil {
			shown.InUse, shown.Slowed = traffic.Sending, traffic.Slowed
		}
	}
	switch s.Mode {
	case cluster.Maintenance:
		shown.Mode, shown.State = api.ModeMaintenance, "maintenance"
	case cluster.Draining:
		if shown.Mode, shown.State = api.ModeDrain, "draining"; usage.Replicas == 0 && usage.Moves == 0 && shown.Streams == 0 {
			shown.State = "drained"
		}
	}
	if !s.Up && (shown.State == "up" || shown.State == "draining") {
		shown.State = "down"
	}
	return shown
}

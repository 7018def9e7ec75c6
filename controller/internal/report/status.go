package report

import (
	"context"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
)

// Status says what needs attention, and what lately did.
func (r *Reporter) Status(ctx context.Context) api.Status {
	status, _ := r.look(ctx)
	return status
}

// Run looks at the cluster until ctx ends, so that warnings are timed and remembered while nobody asks.
func (r *Reporter) Run(ctx context.Context) {
	defer r.warnings.dropCurrent()
	// A large cluster is looked at less often, so that looking takes about a hundredth of a core.
	for rest := time.Second; clock.Sleep(ctx, rest); {
		_, work := r.look(ctx)
		rest = min(max(time.Second, 100*work), longestLook)
	}
}

// look makes every check. It also returns how long that took, without the wait for other controllers.
func (r *Reporter) look(ctx context.Context) (api.Status, time.Duration) {
	status := api.Status{Cluster: r.Cluster()}
	var found findings
	r.checkMembers(ctx, &status, &found)
	if ctx.Err() != nil { // members only seem silent, which must not enter the history
		return status, 0
	}
	now := time.Now()
	r.Store.Read(func(st *state.State) {
		status.Titles, status.CatalogueSize, status.QualityFloor = st.TitleCount(), st.CatalogueSize(), st.QualityFloor
		r.checkSources(st, &status, &found)
		r.checkTitles(st, &found)
		r.checkCopyFailures(st, &found)
		r.checkFloor(st, now, &found)
		r.checkPublished(st, &found)
		checkHosts(st, &found)
		checkCertificates(&found, "agent", r.agents.ofSources(st), now)
	})
	r.gateways.check(&found)
	checkRefusals(r.Admissions.Over(time.Minute, now), r.warnings.isShown(refusalSubject), now, &found)
	status.Attention, status.Recent = r.warnings.observe(found, now)
	if !r.Node.Leading() { // only the leader keeps looking
		r.warnings.dropCurrent()
	}
	return status, time.Since(now)
}

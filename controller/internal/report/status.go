package report

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
)

// Status says what needs attention.
func (r *Reporter) Status(ctx context.Context) api.Status {
	status := api.Status{Cluster: r.Cluster()}
	found := findings{}
	r.checkMembers(ctx, &status, &found)
	r.Store.Read(func(st *state.State) {
		status.Titles = st.TitleCount()
		r.checkSources(st, &status, &found)
		r.checkTitles(st, &found)
		r.checkCopyFailures(st, &found)
		checkHosts(st, &found)
		checkCertificates(&found, "agent", r.agents.ofSources(st), time.Now())
	})
	r.gateways.check(&found)
	order := []string{critical, warning, notice}
	slices.SortStableFunc(found, func(a, b api.Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	status.Attention = found
	return status
}

package report

import (
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/feature"
)

// Renditions lists a title's renditions.
func Renditions(st *state.State, t *state.Title) api.Renditions {
	shown := api.Renditions{Title: t.Name(), Rates: []api.BitRate{}, Guaranteed: t.Renditions.Guarantee(t.BitRate, st.QualityFloor)}
	if t.Renditions.Adaptive() {
		shown.Rates = t.Renditions
	}
	return shown
}

// checkFloor suggests a quality floor where one would have admitted a viewer, and says why one is not in force.
func (r *Reporter) checkFloor(st *state.State, now time.Time, found *findings) {
	if r.QualityFloor > 0 && st.Level() < feature.Level3 {
		found.add(notice, "--quality-floor has no effect until every controller is upgraded.")
		return
	}
	if t, at := r.Ledger.RefusedForQuality(); st.QualityFloor == 0 && t != nil && now.Sub(at) < time.Minute {
		found.add(notice, "Viewers of %q were refused for lack of bandwidth, although it has lower renditions. "+
			"To slow a crowd and not refuse it, give the controllers a --quality-floor, such as %dkbps.", t.Name(), (t.Renditions[(len(t.Renditions)-1)/2]+999)/1000)
	}
}

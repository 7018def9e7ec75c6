package report

import (
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// checkSetbacks says which copies have lately made no progress, and why.
func (r *Reporter) checkSetbacks(st *state.State, found *findings) {
	setbacks := r.Reconciler.Setbacks()
	titles, latest := map[string][]string{}, map[string]cluster.Setback{}
	for attempt, setback := range setbacks.Attempts {
		if to := attempt.Destination; st.Title(attempt.Title) != nil && st.Source(to) != nil {
			if titles[to] = append(titles[to], attempt.Title); setback.At.After(latest[to].At) {
				latest[to] = setback
			}
		}
	}
	for _, source := range st.Sources() {
		found.addAbout(titles[source.ID], "title", "titles", warning,
			"Copies of %s (%s) to %s made no progress: %s. They go to other sources where they can, and are tried again.", source.ID, latest[source.ID].Cause)
		if setback, failed := setbacks.Routes[cluster.Route{Destination: source.ID}]; failed {
			found.add(warning, "An upload to %s failed, so the next ones go elsewhere first: %s.", source.ID, setback.Cause)
		}
	}
}

// setbackOf returns why a title's copy is not expected to get to a source, or
// with no source to any that it has been tried on or is cut off from, or "".
func (r *Reporter) setbackOf(st *state.State, t *state.Title, source string) string {
	setbacks := r.Reconciler.Setbacks()
	if len(setbacks.Attempts)+len(setbacks.Routes) == 0 {
		return ""
	}
	for _, s := range st.Sources() {
		if source != "" && s.ID != source {
			continue
		}
		if setback, found := setbacks.Against(&t.Title, s.ID, st.Fleet()); found {
			return s.ID + ": " + setback.Cause
		}
	}
	return ""
}

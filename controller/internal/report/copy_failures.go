package report

import (
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// checkCopyFailures says which copies have lately made no progress, and why.
func (r *Reporter) checkCopyFailures(st *state.State, found *findings) {
	copyFailures := r.Reconciler.CopyFailures()
	titles, latest := map[string][]string{}, map[string]cluster.CopyFailure{}
	for attempt, copyFailure := range copyFailures.Attempts {
		if to := attempt.Destination; st.Title(attempt.Title) != nil && st.Source(to) != nil {
			if titles[to] = append(titles[to], attempt.Title); copyFailure.At.After(latest[to].At) {
				latest[to] = copyFailure
			}
		}
	}
	for _, source := range st.Sources() {
		found.addAbout(titles[source.ID], "title", "titles", warning,
			"Copies of %s (%s) to %s made no progress: %s. They go to other sources where they can, and are tried again.", source.ID, latest[source.ID].Cause)
		if copyFailure, failed := copyFailures.Routes[cluster.CopyPath{Destination: source.ID}]; failed {
			found.add(warning, "An upload to %s failed, so the next ones go elsewhere first: %s.", source.ID, copyFailure.Cause)
		}
	}
}

// copyFailureOf returns why a title's copy is not expected to get to a source, or
// with no source to any that it has been tried on or is cut off from, or "".
func (r *Reporter) copyFailureOf(st *state.State, t *state.Title, source string) string {
	copyFailures := r.Reconciler.CopyFailures()
	if len(copyFailures.Attempts)+len(copyFailures.Routes) == 0 {
		return ""
	}
	for _, s := range st.Sources() {
		if source != "" && s.ID != source {
			continue
		}
		if copyFailure, found := copyFailures.Against(&t.Title, s.ID, st.Fleet()); found {
			return s.ID + ": " + copyFailure.Cause
		}
	}
	return ""
}

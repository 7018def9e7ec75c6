package placement

import "example.com/vodplane/placement/internal/selection"

// Scheme is a way to choose among a title's holders. Its method
//
//	Select(factors []float64, rng *rand.Rand) (chosen, trials int)
//
// takes each holder's load factor and returns the index of the one that
// serves the request, or -1 if the request is refused.
type Scheme = selection.Scheme

// The selection schemes.
const (
	LBF = selection.LBF // least busy fit
	SRT = selection.SRT // single random trial
	RRT = selection.RRT // repeated random trials
	GRT = selection.GRT // global random trial
)

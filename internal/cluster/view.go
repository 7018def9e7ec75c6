package cluster

import (
	"iter"
)

// View is the state that replicator.Plan reads. It must not change during the call,
// and replicator.Plan changes nothing that it returns. Sequences may come in any order.
type View interface {
	Fleet() *Fleet
	Usage(source string) Usage
	// Unsettled yields at least every title for which Settled is false.
	Unsettled() iter.Seq[*Title]
	// HeldBy yields the titles that have a replica or a move on a source.
	HeldBy(source string) iter.Seq[*Title]
	// CurrentVersion returns the version of a title that users see, or nil. OldVersions yields those that it has superseded.
	CurrentVersion(title string) *Title
	OldVersions(title string) iter.Seq[*Title]
}

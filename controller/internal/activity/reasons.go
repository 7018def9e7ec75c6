package activity

import (
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

const (
	forSpread  = "its copies must be spread over more hosts or zones"
	forMinimum = "it has fewer copies than its minimum"
)

// whyStarted gives the one reason for a move. The replicator records the same
// cluster.Reason for several causes, which the title before and after the start tells apart.
func whyStarted(move cluster.Move, before, t *state.Title, fleet *cluster.Fleet) string {
	was := before.Replica(move.Source)
	switch move.Reason {
	case cluster.ForRepair:
		switch {
		case move.Op == cluster.Reclaim && was.Class == cluster.Absent:
			return "its agent has found it"
		case before.Copies(fleet) >= t.MinCopies:
			return forSpread
		}
	case cluster.ForIngest:
		if t.Stage == cluster.Ingesting {
			return "it is being uploaded"
		}
	case cluster.ForDemand:
		return whyWanted(t.Want(move.Source))
	case cluster.Unwanted:
		switch {
		case before.Move(move.Source).Op == cluster.Copy:
			return "the copy is no longer needed"
		case move.Op == cluster.Erase, before.Want(move.Source) != "": // the replicator retires only what the target lacks
			return "an operator evicted it"
		}
	case cluster.Damaged:
		if !was.Unreadable.IsZero() {
			return "the replica cannot be read"
		}
	case cluster.Abandoned:
		if t.Stage == cluster.Superseded {
			return inWords(cluster.Replaced)
		}
		return whyAbandoned(before, move.Source, fleet)
	}
	return inWords(move.Reason)
}

// WhyWaiting gives the reason for a copy that has not started.
func WhyWaiting(stall cluster.Stall, t *state.Title) string {
	if stall.Spreading {
		return forSpread
	}
	if stall.Reason == cluster.ForDemand {
		for _, want := range t.Target {
			if want.Kind != cluster.Extra && t.Replica(want.Source).Class != cluster.Active && t.Move(want.Source).Op != cluster.Copy {
				return whyWanted(want.Kind)
			}
		}
	}
	return inWords(stall.Reason)
}

func whyWanted(kind cluster.WantKind) string {
	switch kind {
	case cluster.Pinned:
		return "it is pinned"
	case cluster.Minimum:
		return "the plan keeps one of its minimum copies there"
	}
	return inWords(cluster.ForDemand)
}

func whyAbandoned(t *state.Title, destination string, fleet *cluster.Fleet) string {
	hasOrigin := slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool {
		return r.Sound() && fleet.ByID[r.Source] != nil && fleet.ByID[r.Source].Up
	})
	upload := t.IsUpload(t.Move(destination).Reason)
	switch s := fleet.ByID[destination]; {
	case s == nil || !s.Up:
		return "its destination went down during the copy"
	case s.Mode == cluster.Draining:
		return "its destination is being drained"
	case upload:
		return inWords(cluster.Abandoned)
	case !hasOrigin:
		return "no source is left to copy it from"
	}
	return "its destination no longer has room for it"
}

func inWords(reason cluster.Reason) string {
	switch reason {
	case cluster.ForRepair:
		return forMinimum
	case cluster.ForViewer:
		return "a viewer asked for it"
	case cluster.ForIngest:
		return "a new title needs its minimum"
	case cluster.ForReupload:
		return "it is being repaired from its original"
	case cluster.ForDrain:
		return "a source is being drained"
	case cluster.ForDemand:
		return "the forecast needs it"
	case cluster.ForExtra:
		return "an extra copy lowers refusals"
	case cluster.ForArchive:
		return "it is not yet safe in an archive"
	case cluster.ForRoom:
		return "another copy needs the space"
	case cluster.Unwanted:
		return "the plan no longer needs it there"
	case cluster.Damaged:
		return "the replica failed its check"
	case cluster.TitleRemoved:
		return "the title was removed"
	case cluster.Replaced:
		return "a newer version has taken its place"
	case cluster.Abandoned:
		return "the copy could not be finished"
	}
	return string(reason)
}

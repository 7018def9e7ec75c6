package report

import (
	"fmt"
	"maps"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// titleFaults sorts out the titles that are not as safe as they should be.
type titleFaults struct{ unreachable, short, corrupt, unreadable []string }

func titleHealth(st *state.State) (h titleFaults) {
	for t := range st.Unsettled() {
		if !t.Visible() {
			continue
		}
		switch copies := t.Copies(st.Fleet()); {
		case copies == 0:
			h.unreachable = append(h.unreachable, t.Name())
		case copies < t.MinCopies:
			h.short = append(h.short, t.Name())
		}
		if slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return r.Corrupt }) {
			h.corrupt = append(h.corrupt, t.Name())
		}
		if slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return !r.Unreadable.IsZero() }) {
			h.unreadable = append(h.unreadable, t.Name())
		}
	}
	return h
}

func (r *Reporter) checkTitles(st *state.State, found *findings) {
	h := titleHealth(st)
	found.addAbout(h.unreachable, "title has", "titles have", critical, "%s no verified copy on a source that is up (%s). If none comes back, add the original again.")
	found.addAbout(h.short, "title has", "titles have", warning, "%s fewer copies than the minimum (%s).")
	found.addAbout(h.corrupt, "title has", "titles have", warning, "%s a corrupt replica (%s).")
	found.addAbout(h.unreadable, "title has", "titles have", warning, "%s a replica that cannot be read (%s). Its agent's log says why, and it counts again once it can.")
	stuck, severities := map[string][]string{}, map[string]string{}
	var circling []string
	for _, stall := range r.Reconciler.Last().Stalls {
		if stall.Cause == cluster.Circling {
			circling = append(circling, stall.Title)
		} else if !stall.Cause.Passing() && stall.Reason != cluster.ForExtra {
			why := fmt.Sprintf("a copy (%s) cannot be made: %s", stall.Reason, stall.Cause)
			if stall.Spreading {
				why = fmt.Sprintf("the copies share a host or a zone and cannot be spread: %s", stall.Cause)
			}
			if severities[why] = warning; stall.Reason == cluster.ForDemand { // the next round of planning often finds another disk
				severities[why] = pressure
			}
			stuck[why] = append(stuck[why], cluster.NameOf(stall.Title))
		}
	}
	found.addAbout(circling, "title has", "titles have", warning,
		"%s moves that go round in circles (%s): a copy was made and given up again and again, so it now rests. If this comes back, give the disks more room or pin the title.")
	for _, why := range slices.Sorted(maps.Keys(stuck)) {
		found.addAbout(stuck[why], "title", "titles", severities[why], "For %s (%s), %s.", why)
	}
}

package report

import (
	"fmt"
	"math"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Explain says how the next viewer of a title would be treated, and why the title has its copies.
func (r *Reporter) Explain(st *state.State, t *state.Title) api.Explanation {
	result, verdicts := r.Ledger.Explain(t.Name(), time.Now())
	e := api.Explanation{Title: t.Name(), Result: result.String(), Sources: []api.Verdict{}, Copies: r.explainCopies(st, t)}
	var others []api.Verdict
	for _, source := range st.Sources() {
		replica := t.Replica(source.ID)
		shown := api.Verdict{Source: source.ID, Class: replica.Class.String()}
		v, weighed := verdicts[source.ID]
		switch {
		case replica.Class == cluster.Absent:
			shown.Reason = "it does not hold the title"
			others = append(others, shown)
			continue
		case replica.Corrupt:
			shown.Reason = "its replica is corrupt"
		case !replica.Sound():
			shown.Reason = "its replica cannot be read"
		case !weighed:
			shown.Reason = "tape serves no viewers: the title is recalled to a disk first"
		default:
			shown.Takes, shown.Binding, shown.Reason = v.Ruling == admission.Takes, string(v.Binding), reason(v, source, replica)
			if !math.IsInf(v.Factor, 0) {
				shown.LoadFactor = &v.Factor
			}
		}
		if saves, known := r.saves(st, t, replica); known {
			shown.Saves = &saves
		}
		e.Sources = append(e.Sources, shown)
	}
	e.Sources = append(e.Sources, others...)
	if home, archive := r.Ledger.Home(t.Name(), time.Now()); home != "" {
		explainHome(&e, st, home, archive)
	}
	return e
}

// saves returns the viewers a day that an active replica on a disk saves. Only the leader knows.
func (r *Reporter) saves(st *state.State, t *state.Title, replica cluster.Replica) (viewers float64, known bool) {
	if replica.Class != cluster.Active || st.Source(replica.Source).IsArchive() {
		return 0, false
	}
	return r.Planning.Saves(&t.Title, replica.Source)
}

func viewersText(viewers float64) string {
	switch {
	case viewers < 0.01:
		return "under 0.01"
	case viewers < 10:
		return fmt.Sprintf("%.2f", viewers)
	}
	return fmt.Sprintf("%.0f", viewers)
}

func reason(v admission.HolderStatus, source *state.Source, replica cluster.Replica) string {
	room := "it declares no limit"
	if v.Factor > 0 {
		room = fmt.Sprintf("it has room for %.0f more by its %s", math.Floor(1/v.Factor+1e-9), v.Binding)
	}
	switch v.Ruling {
	case admission.Takes:
		if source.IsArchive() {
			return room + ", and would be chosen because no disk can take the viewer"
		}
		if replica.Class != cluster.Active {
			return room + ", and no active replica has room, so this one would be reclaimed"
		}
		return room + ", and would be chosen"
	case admission.Yielding:
		return "its replica is retiring to make room, and another disk has the title"
	case admission.Busier:
		return room + ", but another holder is less busy"
	case admission.Reserve:
		if source.IsArchive() {
			return room + ", but an archive serves only the viewers whom no disk can take"
		}
		if replica.Class == cluster.Active {
			return room + ", but it is in maintenance, and another holder has room"
		}
		return fmt.Sprintf("%s, but its replica is %s, and another holder has room", room, replica.Class)
	case admission.Full:
		return fmt.Sprintf("it is full: its %s would be exceeded", v.Binding)
	case admission.Silent:
		return "it has sent no heartbeat lately"
	}
	if !source.Up {
		return "it is down"
	}
	return "it is being drained or is stopping"
}

func (r *Reporter) explainCopies(st *state.State, t *state.Title) []string {
	lines := []string{fmt.Sprintf("Its minimum is %s, and it has %d verified, active and on sources that are up.",
		count(t.MinCopies, "copy", "copies"), t.Copies(st.Fleet()))}
	for _, replica := range t.Replicas {
		line := replica.Source + " " + purpose(st, t, replica) + "."
		if saves, known := r.saves(st, t, replica); known {
			line += " It saves " + viewersText(saves) + " viewers a day."
		}
		lines = append(lines, line)
	}
	for _, m := range r.Placement(st, t).Moves {
		if m.Failure != "" {
			lines = append(lines, fmt.Sprintf("A copy made no progress to %s.", m.Failure))
		}
		if m.Waiting != "" {
			lines = append(lines, fmt.Sprintf("A copy (%s) has not started: %s.", m.Reason, m.Waiting))
		} else {
			lines = append(lines, fmt.Sprintf("A move is in flight: %s on %s (%s).", m.Op, m.Source, m.Reason))
		}
	}
	if st.Paused {
		lines = append(lines, "Automatic moves are paused.")
	}
	return lines
}

func purpose(st *state.State, t *state.Title, replica cluster.Replica) string {
	switch source := st.Source(replica.Source); {
	case replica.Corrupt:
		return "has a corrupt replica, which is erased once a whole one can be reached"
	case !replica.Sound():
		return "cannot read its replica, and goes on trying"
	case source.HasLibrary():
		return "keeps it safe on " + count(len(replica.Cartridges), "cartridge", "cartridges") + ": " + strings.Join(replica.Cartridges, ", ")
	case source.IsArchive() && replica.Class == cluster.Active && t.Adopted && t.AdoptedFrom.Generation == replica.Generation:
		return fmt.Sprintf("has the original, %s, which counts as %s", t.AdoptedFrom.Path, count(source.CopiesIn(replica), "copy", "copies"))
	case source.IsArchive() && replica.Class == cluster.Active:
		return "keeps it safe, which counts as " + count(source.CopiesIn(replica), "copy", "copies")
	case replica.Class == cluster.Retiring:
		return "is retiring it: the target no longer has it there, but a viewer may still be watching"
	case replica.Class == cluster.Spare:
		return "keeps it as a spare until the space is needed"
	}
	switch t.Want(replica.Source) {
	case cluster.Minimum:
		return "holds it for the minimum"
	case cluster.Pinned:
		return "holds it because the title is pinned"
	case cluster.Needed:
		return "holds it because the forecast, or a recent viewer, needs it there"
	case cluster.Extra:
		return "holds an extra copy, which lowers blocking while there is room"
	}
	return "holds it although the target lacks it, until it can safely be retired"
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

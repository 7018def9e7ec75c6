package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
)

// The severities of a finding.
const (
	critical = "critical"
	warning  = "warning"
	notice   = "notice"
)

type findings []api.Finding

func (f *findings) add(severity, format string, args ...any) {
	*f = append(*f, api.Finding{Severity: severity, Message: fmt.Sprintf(format, args...)})
}

// addAbout adds a finding if there are any names. Its first verb takes their count, and its second some of them.
func (f *findings) addAbout(names []string, one, many, severity, format string, args ...any) {
	const shown = 3
	if len(names) == 0 {
		return
	}
	slices.Sort(names)
	names = slices.Compact(names)
	list := strings.Join(names[:min(shown, len(names))], ", ")
	if len(names) > shown {
		list += ", …"
	}
	f.add(severity, format, append([]any{count(len(names), one, many), list}, args...)...)
}

// Status says what needs attention.
func (r *Reporter) Status(ctx context.Context) api.Status {
	status := api.Status{Cluster: r.Cluster()}
	found := findings{}
	r.checkMembers(ctx, &status, &found)
	r.Store.Read(func(st *state.State) {
		status.Titles = st.TitleCount()
		r.checkSources(st, &status, &found)
		r.checkTitles(st, &found)
		r.checkSetbacks(st, &found)
		checkHosts(st, &found)
		checkCertificates(&found, "agent", r.agents.ofSources(st), time.Now())
	})
	order := []string{critical, warning, notice}
	slices.SortStableFunc(found, func(a, b api.Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	status.Attention = found
	return status
}

func (r *Reporter) checkMembers(ctx context.Context, status *api.Status, found *findings) {
	if status.Leader == "" {
		found.add(critical, "There is no leader. Viewers are still admitted, but nothing can change until a majority of the controllers is back.")
	}
	members := r.Node.Members()
	statuses, faults := r.Node.Examine(ctx, members)
	expiries := map[string]secrets.Expiry{}
	for i, fault := range faults {
		expiries[members[i].ID] = statuses[i].Certificates
		if errors.Is(fault, consensus.ErrSilent) {
			found.add(warning, "Controller %s does not answer. Restart it, or run: vodplane cluster remove %[1]s", members[i].ID)
		} else if errors.Is(fault, consensus.ErrCutOff) {
			found.add(warning, "Controller %s answers, but the leader cannot reach its Raft port, %s, so it takes no part in changes. Check the network and its --raft-advertise.",
				members[i].ID, members[i].Address)
		} else if fault != nil {
			found.add(warning, "Controller %s %v. It goes on by itself once it can.", members[i].ID, fault)
		} else if !members[i].Voter {
			found.add(notice, "Controller %s is catching up, and has no vote yet.", members[i].ID)
		}
	}
	if status.FeatureLevel < int(feature.Supported) {
		found.addAbout(r.Node.Outdated(ctx), "controller is", "controllers are", notice,
			"%s not yet upgraded, or not running (%s). Until then the cluster stays at feature level %d.", status.FeatureLevel)
	}
	checkCertificates(found, "controller", expiries, time.Now())
	if status.Paused {
		found.add(warning, "Automatic moves are paused, repairs among them. To go on, run: vodplane cluster resume")
	}
}

func (r *Reporter) checkSources(st *state.State, status *api.Status, found *findings) {
	byState := map[string][]string{}
	var full []string
	disks := 0
	for _, source := range st.Sources() {
		s := r.Source(st, source)
		byState[s.State] = append(byState[s.State], s.ID)
		status.Sources, status.Streams, status.Moves = status.Sources+1, status.Streams+s.Streams, status.Moves+s.Moves
		if source.Up {
			status.SourcesUp++
		}
		if source.Open() && !source.IsArchive() {
			disks++
		}
		if s.Load >= 0.95 {
			full = append(full, s.ID)
		}
		if failure := source.RecentFailure(time.Now()); failure != "" {
			found.add(warning, "The last copy to %s failed: %s.", s.ID, failure)
		}
		if s.Fault != "" {
			found.add(warning, "Source %s is down because its storage has failed: %s. It comes back by itself once that is put right.", s.ID, s.Fault)
		}
		if source.Up && source.Room() < source.Capacity && 2*s.Stored >= source.Room() { // until then it makes no difference
			found.add(notice, "Source %s uses only %s of its --storage of %s, because its file system has no more room.", s.ID, source.Room(), source.Capacity)
		}
		r.checkLibrary(st, source, found)
		if s.Unknown > 0 {
			found.add(notice, "Source %s keeps %s (%s) that the cluster does not know. To list them and free their space, run: vodplane source purge %s",
				s.ID, count(s.Unknown, "replica", "replicas"), s.UnknownSize, s.ID)
		}
	}
	if disks == 0 {
		found.add(critical, "No disk source is up and in service. Start one with: vodplane agent")
	}
	r.checkDown(st, byState["down"], found)
	found.addAbout(full, "source is", "sources are", warning, "%s at the limit of streams (%s), so viewers may be refused.")
	found.addAbout(byState["draining"], "source is", "sources are", notice, "%s draining (%s).")
	found.addAbout(byState["drained"], "source is", "sources are", notice, "%s drained and can be removed (%s).")
	found.addAbout(byState["maintenance"], "source is", "sources are", notice, "%s in maintenance (%s).")
}

// checkDown says what follows from the sources that are down. Those whose agents
// said that they stopped or failed are no sign of a fault in the network, and get no viewers.
func (r *Reporter) checkDown(st *state.State, down []string, found *findings) {
	if !st.Fleet().MostlySilent() {
		found.addAbout(down, "source is", "sources are", warning, "%s down (%s). Copies are made again after %s.", r.Reconciler.RepairAfter)
		return
	}
	silent := 0
	for _, s := range st.Sources() {
		if !s.Up && s.Mode != cluster.Maintenance && !r.Ledger.Balance(s.ID, time.Now()).Left {
			silent++
		}
	}
	if cluster.MostOf(silent, len(st.Sources())) {
		found.add(critical, "Most sources are silent, which suggests a fault in the controllers' own network. "+
			"For a while viewers are still sent to them, and their copies are not made again.")
	} else {
		found.add(critical, "Most sources are down. Their copies are not made again until fewer are, so bring them back or remove them.")
	}
	found.addAbout(down, "source is", "sources are", warning, "%s down (%s).")
}

// health sorts out the titles that are not as safe as they should be.
type health struct{ unreachable, short, corrupt, unreadable []string }

func titleHealth(st *state.State) (h health) {
	for t := range st.Unsettled() {
		switch copies := t.Copies(st.Fleet()); {
		case !t.Visible():
		case copies == 0:
			h.unreachable = append(h.unreachable, t.ID)
		case copies < t.MinCopies:
			h.short = append(h.short, t.ID)
		}
		if slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return r.Corrupt }) {
			h.corrupt = append(h.corrupt, t.ID)
		}
		if slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return !r.Unreadable.IsZero() }) {
			h.unreadable = append(h.unreadable, t.ID)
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
	stuck := map[string][]string{}
	for _, stall := range r.Reconciler.Last().Stalls {
		if !stall.Cause.Passing() && stall.Reason != cluster.ForExtra {
			why := fmt.Sprintf("a copy (%s) cannot be made: %s", stall.Reason, stall.Cause)
			if stall.Spreading {
				why = fmt.Sprintf("the copies share a host or a zone and cannot be spread: %s", stall.Cause)
			}
			stuck[why] = append(stuck[why], stall.Title)
		}
	}
	for _, why := range slices.Sorted(maps.Keys(stuck)) {
		found.addAbout(stuck[why], "title", "titles", warning, "For %s (%s), %s.", why)
	}
}

// checkHosts notes a cluster whose titles cannot be spread because it has one host. A trial on loopback knows that.
func checkHosts(st *state.State, found *findings) {
	sources := st.Sources()
	if len(sources) < 2 || st.TitleCount() == 0 || sources[0].Host == "" || sources[0].Host == state.LocalHost {
		return
	}
	if !slices.ContainsFunc(sources, func(s *state.Source) bool { return s.Host != sources[0].Host || s.IsArchive() }) {
		found.add(notice, "Every source is on the host %s, so no title's copies can be spread over hosts. If they are on several, give each agent its --host.", sources[0].Host)
	}
}

package report

import (
	"fmt"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

func (r *Reporter) checkSources(st *state.State, status *api.Status, found *findings) {
	byState := map[string][]string{}
	var full []string
	disks := 0
	for _, source := range st.Sources() {
		s := r.Source(st, source)
		byState[s.State] = append(byState[s.State], s.ID)
		status.Sources, status.Streams, status.Moves = status.Sources+1, status.Streams+s.Streams, status.Moves+s.Moves
		status.Reserved, status.InUse, status.Slowed = status.Reserved+s.Used.Network, status.InUse+s.InUse, status.Slowed+s.Slowed
		status.Watched = addWatched(status.Watched, s.Watched)
		if source.Up {
			twice := r.Ledger.SourceStatus(s.ID, time.Now()).BehindHomes
			status.SourcesUp, status.Streams, status.Reserved = status.SourcesUp+1, status.Streams-twice.Streams, status.Reserved-twice.Network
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
		checkArchive(st, source, s.Archive, found)
		if s.Unknown > 0 {
			found.add(notice, "Source %s keeps %s (%s) that the cluster does not know. To list them and free their space, run: vodplane source purge %s",
				s.ID, count(s.Unknown, "replica", "replicas"), s.UnknownSize, s.ID)
		}
	}
	if disks == 0 && slices.ContainsFunc(st.Sources(), func(s *state.Source) bool { return s.Open() && s.ServesViewers() }) {
		found.add(notice, "No disk source is up and in service, so an archive serves every viewer. Start one with: vodplane agent")
	} else if disks == 0 {
		found.add(critical, "No disk source is up and in service. Start one with: vodplane agent")
	}
	r.checkDown(st, byState["down"], found)
	found.addAbout(full, "source is", "sources are", pressure, "%s at the limit of streams (%s), so viewers may be refused.")
	found.addAbout(byState["draining"], "source is", "sources are", notice, "%s draining (%s).")
	found.addAbout(byState["drained"], "source is", "sources are", notice, "%s drained and can be removed (%s).")
	found.addAbout(byState["maintenance"], "source is", "sources are", notice, "%s in maintenance (%s).")
}

// checkDown says what follows from the sources that are down. Those whose agents
// said that they stopped or failed are no sign of a fault in the network, and get no viewers.
func (r *Reporter) checkDown(st *state.State, down []string, found *findings) {
	// It is one finding whatever follows from it, or the history would say that it had passed.
	found.addAbout(down, "source is", "sources are", warning, "%s down (%s).")
	if !st.Fleet().MostlySilent() {
		if len(down) > 0 {
			found.last().Message += fmt.Sprintf(" Copies are made again after %s.", r.Reconciler.RepairAfter)
		}
		return
	}
	silent := 0
	for _, s := range st.Sources() {
		if !s.Up && s.Mode != cluster.Maintenance && !r.Ledger.SourceStatus(s.ID, time.Now()).Left {
			silent++
		}
	}
	if cluster.MostOf(silent, len(st.Sources())) {
		found.add(critical, "Most sources are silent, which suggests a fault in the controllers' own network. "+
			"For a while viewers are still sent to them, and their copies are not made again.")
	} else {
		found.add(critical, "Most sources are down. Their copies are not made again until fewer are, so bring them back or remove them.")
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

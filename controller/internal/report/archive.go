package report

import (
	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// showArchive describes a source that adopts. heard is nil until its agent has sent a heartbeat.
func showArchive(st *state.State, s *state.Source, heard *protocol.Archive) *api.Archive {
	shown := &api.Archive{Writable: s.Writable, Copies: max(1, s.Copies)}
	if !givesUpTitles(s) {
		shown.Missing, shown.Absorbed = len(st.Missing(s.ID)), len(st.Absorbed(s.ID))
	}
	if heard != nil {
		shown.Location, shown.Read, shown.Scanned, shown.Skipped = heard.Location, heard.Read, heard.Scanned, heard.Skipped
		if shown.PruneAfterSeconds = heard.PruneAfter.Seconds(); shown.Missing > 0 { // else the operator has pruned them since
			shown.PruneHeld = heard.PruneHeld
		}
	}
	if heard != nil && s.Up { // otherwise its fault says more, or the word is stale
		shown.Scanning, shown.Found, shown.Done, shown.Trouble, shown.ScanFailure = heard.Scanning, heard.Found, heard.Done, heard.Trouble, heard.ScanFailure
	}
	return shown
}

// givesUpTitles reports whether a source is draining or was removed, so that its titles lack their files on purpose.
func givesUpTitles(s *state.Source) bool { return s == nil || s.Mode == cluster.Draining }

// checkArchive adds what is amiss with a source that adopts.
func checkArchive(st *state.State, source *state.Source, a *api.Archive, found *findings) {
	if a == nil || source.Mode == cluster.Draining {
		return
	}
	if a.Trouble != "" {
		found.add(warning, "Source %s has had trouble in the last minute: %s.", source.ID, a.Trouble)
	}
	if a.ScanFailure != "" {
		found.add(warning, "The last scan of source %s failed, and is tried again: %s.", source.ID, a.ScanFailure)
	}
	missing := warning
	if a.PruneHeld != "" {
		found.add(warning, "Source %s holds back from pruning vanished titles: %s. Bring the files back, or run: vodplane source scan %[1]s --prune", source.ID, a.PruneHeld)
	} else if a.PruneAfterSeconds > 0 { // so the operator expects files to vanish
		missing = notice
	}
	found.addAbout(st.Missing(source.ID), "title has", "titles have", missing, "%s a file that has vanished or changed (%s) on source %s. "+
		"Only other copies count. To list them, run: vodplane source scan %[3]s, and to remove them add --prune", source.ID)
	found.addAbout(st.Absorbed(source.ID), "title has", "titles have", notice, "%s been absorbed into a package (%s) on source %s. "+
		"Old links still play. To list them, run: vodplane source scan %[3]s, and to remove them add --prune", source.ID)
	if !a.Scanning && a.Skipped > 0 && st.Usage(source.ID).Replicas == 0 {
		found.add(notice, "Source %s has no title, and its scan skipped %s. To see why, run: vodplane source scan %[1]s", source.ID, count(a.Skipped, "path", "paths"))
	}
	if a.Scanning && a.Done < a.Found {
		found.add(notice, "Source %s is scanning, and has dealt with %d of %d titles.", source.ID, a.Done, a.Found)
	}
}

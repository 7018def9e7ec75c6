package report

import (
	"path"
	"strings"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// realReadRate is what every agent of level 1 reports whose library is not sped up.
const realReadRate = 3200 * units.Mbps

// library returns a source's kind of tape library, if it is known. An agent of
// level 1 does not say, but a virtual library shows by its speed or its barcodes.
func (r *Reporter) library(st *state.State, source *state.Source) protocol.Library {
	tape := r.Conditions.Library(source)
	switch {
	case tape == nil:
		return ""
	case tape.Library != "":
		return tape.Library
	case tape.ReadRate > realReadRate:
		return protocol.VirtualLibrary
	}
	for title := range st.HeldBy(source.ID) {
		if barcodes := title.Replica(source.ID).Cartridges; len(barcodes) > 0 {
			if virtual, _ := path.Match("V00[0-9][0-9][0-9]L9", barcodes[0]); virtual {
				return protocol.VirtualLibrary
			}
			break
		}
	}
	return ""
}

// checkLibrary adds what a tape source's heartbeat says is amiss.
func (r *Reporter) checkLibrary(st *state.State, source *state.Source, found *findings) {
	if r.library(st, source) == protocol.VirtualLibrary {
		found.add(warning, "Source %s is a virtual tape library. Its cartridges are files on one disk, yet each counts as a safe copy, and titles lose "+
			"their copies on disk for them. Unless this is a trial, drain it and add an agent with --library linux.", source.ID)
	}
	tape := r.Conditions.Library(source)
	if tape == nil || !source.Up {
		return
	}
	if tape.Blank == 0 {
		found.add(warning, "Source %s has no blank cartridge left. Once the others are full, new titles keep their copies on disk. Add cartridges.", source.ID)
	}
	if missing := strings.Join(tape.Unfit["missing"], ", "); missing != "" {
		found.add(warning, "Cartridges of source %s (%s) are not in the library. Their copies do not count until they are back.", source.ID, missing)
	}
	if wrong := strings.Join(tape.Unfit["wrong"], ", "); wrong != "" {
		found.add(warning, "Cartridges of source %s (%s) do not hold what was written to them. Check their barcodes. They are checked again from time to time.", source.ID, wrong)
	}
	if damaged := strings.Join(tape.Unfit["damaged"], ", "); damaged != "" {
		found.add(warning, "Cartridges of source %s (%s) are damaged. They are checked again, and a repack moves their titles. Then take them out, unless a title is lost.", source.ID, damaged)
	}
	if tape.DriveFailure != "" {
		found.add(warning, "A drive of source %s failed its last job: %s.", source.ID, tape.DriveFailure)
	}
}

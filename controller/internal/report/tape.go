package report

import (
	"strings"

	"example.com/vodplane/controller/internal/state"
)

// checkLibrary adds what a tape source's heartbeat says is amiss.
func (r *Reporter) checkLibrary(source *state.Source, found *findings) {
	tape := r.Ledger.Tape(source.ID)
	if tape == nil || !source.Up {
		return
	}
	if tape.Blank == 0 {
		found.add(warning, "Source %s has no blank cartridge left. Once the others are full, new titles keep their copies on disk. Add cartridges.", source.ID)
	}
	for _, unfit := range [][2]string{
		{"missing", "are not in the library. Their copies do not count until they are back"},
		{"wrong", "do not hold what was written to them. Check their barcodes"},
		{"damaged", "are damaged. A repack moves their titles; then take them out"},
	} {
		if barcodes := tape.Unfit[unfit[0]]; len(barcodes) > 0 {
			found.add(warning, "Cartridges of source %s (%s) %s.", source.ID, strings.Join(barcodes, ", "), unfit[1])
		}
	}
	if tape.DriveFailure != "" {
		found.add(warning, "A drive of source %s failed its last job: %s.", source.ID, tape.DriveFailure)
	}
}

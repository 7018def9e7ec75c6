package recall

import (
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// Estimate returns how long it will be until a title is on a disk, if it is read
// from an archive whose library had the given status, or nil, some time ago.
func Estimate(t *cluster.Title, archive string, library *protocol.Tape, age time.Duration) time.Duration {
	if library == nil {
		return defaultEstimate
	}
	if wait, queued := library.Waits[t.Key]; queued {
		return max(0, wait-age)
	}
	lead := library.Lead
	for _, barcode := range t.Replica(archive).Cartridges {
		if mounted, ok := library.Leads[barcode]; ok {
			lead = min(lead, mounted)
		}
	}
	return lead + library.ReadRate.TimeFor(t.Size) + library.SendRate.TimeFor(t.Size)
}

package serve

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Medium is where a replica's bytes lie, for the count of what viewers watch.
type Medium uint8

// The media.
const (
	OnDisk    Medium = iota
	Adopted          // on a disk, as the copy of an archive's files
	InArchive        // in a folder or a bucket
	Partly           // in a partial copy, or else in the archive
	media
)

// watched counts the bytes sent to viewers from one medium. It implements pace.Counter.
type watched struct {
	served prometheus.Counter
	// spared needed no read of an archive, and read did.
	spared, read atomic.Int64
	// owed have been read from an archive and not yet sent. The next bytes that are sent count as
	// those, so the rest of a block is no saving, and neither count ever goes down.
	owed atomic.Int64
	// remote is set if every byte is read from an archive.
	remote bool
}

func (w *watched) Add(bytes float64) {
	w.served.Add(bytes)
	n := int64(bytes)
	paid := n
	for !w.remote {
		owed := w.owed.Load()
		if paid = min(owed, n); paid == 0 || w.owed.CompareAndSwap(owed, owed-paid) {
			break
		}
	}
	w.read.Add(paid)
	w.spared.Add(n - paid)
}

// NoteFetched hears of bytes that a partial copy has read from an archive.
func (s *Server) NoteFetched(n units.Bytes) { s.watched[Partly].owed.Add(int64(n)) }

// WatchedFrom returns the counter of the bytes that viewers are sent from a medium.
func (s *Server) WatchedFrom(medium Medium) pace.Counter { return &s.watched[medium] }

// Watched returns the bytes that viewers have been sent.
func (s *Server) Watched() *protocol.Watched {
	var total protocol.Watched
	for medium := range media {
		spared := units.Bytes(s.watched[medium].spared.Load())
		total.FromDisk, total.FromArchive = total.FromDisk+spared, total.FromArchive+units.Bytes(s.watched[medium].read.Load())
		if medium != OnDisk {
			total.Saved += spared
		}
	}
	return &total
}

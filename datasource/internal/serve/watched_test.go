package serve

import (
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/internal/wire/protocol"
)

func TestBytesThatAPartialCopyReadAheadAreNoSaving(t *testing.T) {
	var s Server
	for medium := range media {
		s.watched[medium].served = prometheus.NewCounter(prometheus.CounterOpts{Name: "served"})
	}
	s.watched[OnDisk].Add(1)
	s.watched[Adopted].Add(20)
	s.NoteFetched(1000)
	for range 4 {
		s.watched[Partly].Add(400)
	}
	if got, want := *s.Watched(), (protocol.Watched{FromArchive: 1000, FromDisk: 621, Saved: 620}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

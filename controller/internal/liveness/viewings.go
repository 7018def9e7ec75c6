package liveness

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// maxViewers bounds the viewers who are remembered through a pause, at some tens of megabytes.
	maxViewers = 200_000
	// maxReports bounds the ends that are remembered, to know one that comes by a second way.
	maxReports = 50_000
	// maxResumes bounds one source's resumed streams that have not ended.
	maxResumes = 4096
	// repeatTime is how long an agent may go on reporting one start.
	repeatTime = 12 * time.Second
	// reportLag is how far the times at which a start and an end are heard may be off.
	reportLag = 2 * protocol.HeartbeatInterval
)

// viewings tells a viewer's first stream from those that follow a pause or a
// move, which are more of the same viewing. Every controller keeps one, so a new
// leader knows who is paused. The zero value is ready, and safe for concurrent use.
type viewings struct {
	mu      sync.Mutex
	viewers *simplelru.LRU[ticket.Viewer, viewer]
	// reported knows even an end without a stream id by its length in nanoseconds.
	reported *simplelru.LRU[protocol.Viewing, struct{}]
	// resumes is when each source's resumed streams began. An agent of level 1
	// does not say which stream has ended, so that is told from when it began.
	resumes map[string][]time.Time
}

type viewer struct {
	serial  uint64 // of the latest stream
	started int64  // when it was heard of, in Unix milliseconds
	counted bool
}

// part is a stream that has ended. It is resumed unless it was its viewer's first.
type part struct {
	protocol.Viewing
	resumed bool
}

// take returns the ends in a heartbeat that have not been heard of before.
func (v *viewings) take(beat protocol.Heartbeat, now time.Time) (parts []part) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.viewers == nil {
		// Only a size that is not positive is an error.
		v.viewers, _ = simplelru.NewLRU[ticket.Viewer, viewer](maxViewers, nil)
		v.reported, _ = simplelru.NewLRU[protocol.Viewing, struct{}](maxReports, nil)
		v.resumes = map[string][]time.Time{}
	}
	for _, id := range beat.Started {
		v.start(beat.Source, id, now)
	}
	for _, ended := range slices.Concat(beat.Viewings, beat.RelayedViewings) {
		if !v.reported.Contains(ended) {
			v.reported.Add(ended, struct{}{})
			parts = append(parts, part{ended, v.end(beat.Source, ended, now)})
		}
	}
	return parts
}

func (v *viewings) start(source string, id ticket.StreamID, now time.Time) {
	who, known := v.viewers.Get(id.Viewer())
	if known && who.serial == id.Serial() && now.Sub(time.UnixMilli(who.started)) < repeatTime {
		return
	}
	v.viewers.Add(id.Viewer(), viewer{id.Serial(), now.UnixMilli(), who.counted})
	if open := v.resumes[source]; known {
		v.resumes[source] = append(open[max(0, len(open)+1-maxResumes):], now)
	}
}

func (v *viewings) end(source string, ended protocol.Viewing, now time.Time) (resumed bool) {
	began := now.Add(-ended.Lasted)
	at := slices.IndexFunc(v.resumes[source], func(heard time.Time) bool { return heard.Sub(began).Abs() < reportLag })
	if at >= 0 {
		v.resumes[source] = slices.Delete(v.resumes[source], at, at+1)
	}
	if ended.Stream == (ticket.StreamID{}) {
		return at >= 0
	}
	who, _ := v.viewers.Get(ended.Stream.Viewer())
	resumed, who.counted = who.counted, true
	v.viewers.Add(ended.Stream.Viewer(), who)
	return resumed
}

package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// verdictTime is how long a replica still counts, and a viewer waits, while a scan finds out whether its files have
	// only been renamed or written again. It covers the two seconds in which a file must stay the same, and a check of some gigabytes.
	verdictTime = 10 * time.Second
	// verdictPoll is how often those who wait for that look.
	verdictPoll = 50 * time.Millisecond
)

// doubt is a replica of which a read has found a file missing or other than it was.
type doubt struct {
	replica replica
	scan    int64
	until   time.Time
}

// doubts has the latest doubt of each title. The zero value is ready.
type doubts struct {
	mu      sync.Mutex
	byTitle map[string]doubt
}

func (d *doubts) of(title string) (doubt, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	found, ok := d.byTitle[title]
	return found, ok
}

func (d *doubts) add(next doubt) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byTitle == nil {
		d.byTitle = map[string]doubt{}
	}
	d.byTitle[next.replica.Title] = next
}

// expire forgets the doubts whose time is up, and returns their replicas.
func (d *doubts) expire() (replicas []replica) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for title, old := range d.byTitle {
		if time.Now().After(old.until) {
			replicas = append(replicas, old.replica)
			delete(d.byTitle, title)
		}
	}
	return replicas
}

// readFailed deals with an error of reading a replica. Only if the store as a
// whole is well does a file that is missing count as changed.
func (s *Source) readFailed(ctx context.Context, r replica, err error) {
	if err == nil || ctx.Err() != nil || !s.index.holds(r.Generation) && errors.Is(err, ErrChanged) {
		return
	}
	s.Troubles.Note(fmt.Errorf("title %q: %w", r.Title, err))
	if known, _ := s.doubts.of(r.Title); !errors.Is(err, ErrChanged) || known.replica == r {
		return
	}
	if ctx = context.WithoutCancel(ctx); s.checkStore(ctx) != nil {
		return
	}
	if !r.adopted() || errors.Is(err, ErrCold) || s.index.path(r.Path).Generation != r.Generation {
		if s.lose(r); r.adopted() {
			s.scans.request(r.Path, false)
		}
		return
	}
	where := r.Path
	if s.hasVanished(ctx, s.index.path(r.Path).Entry) { // it may be anywhere now
		where = "."
	}
	s.doubts.add(doubt{r, s.scans.request(where, false).Number, time.Now().Add(verdictTime)})
}

// expireDoubts gives up the replicas on which no scan has given its verdict in time.
func (s *Source) expireDoubts(ctx context.Context) {
	for clock.Sleep(ctx, time.Second) {
		for _, r := range s.doubts.expire() {
			if s.index.holds(r.Generation) {
				s.lose(r)
				s.scans.request(r.Path, false)
			}
		}
	}
}

// awaitsVerdict reports whether a scan may yet find a title's changed files to be the same.
func (s *Source) awaitsVerdict(title string) bool {
	d, doubted := s.doubts.of(title)
	scan, recent := s.scans.result(d.scan)
	return doubted && recent && !scan.Ended() && time.Now().Before(d.until)
}

// lose tells the cluster of replicas whose files have vanished or changed. It leaves the store as it is.
func (s *Source) lose(replicas ...replica) {
	var c change
	for _, r := range replicas {
		if r.adopted() {
			c.demote = append(c.demote, r.Generation)
		} else {
			c.dropReplicas = append(c.dropReplicas, r.Generation)
		}
	}
	if err := s.index.apply(c); err != nil {
		s.Troubles.Note(err)
	}
	for _, r := range replicas {
		s.ControlPlane.Report(protocol.Outcome{Title: r.Title, Generation: r.Generation, Result: protocol.Lost})
	}
}

// audience remembers which titles viewers have lately read here. The zero value is ready.
type audience struct {
	mu      sync.Mutex
	last    map[string]time.Time
	cleared time.Time
}

func (a *audience) note(title string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	if a.last == nil {
		a.last = map[string]time.Time{}
	}
	if a.last[title] = now; now.Sub(a.cleared) > replacement.LongestPause {
		a.cleared = now
		maps.DeleteFunc(a.last, func(_ string, at time.Time) bool { return now.Sub(at) > replacement.LongestPause })
	}
}

// lately reports whether a title is being watched, if only by a viewer who has paused.
func (a *audience) lately(title string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	at, watched := a.last[title]
	return watched && time.Since(at) <= replacement.LongestPause
}

package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// keptScans is how many scans' results can still be asked for.
	keptScans = 4
	// firstRetry is the pause before a scan that failed, or found files still being written, is repeated. It doubles each time.
	firstRetry = 5 * time.Second
	// slowestRetry bounds that pause.
	slowestRetry = 15 * time.Minute
)

// scanJob is one scan. The requests that come while another scan runs share one.
type scanJob struct {
	scope scope
	// result is guarded by the queue's lock.
	result api.Scan
}

// scanQueue is safe for concurrent use.
type scanQueue struct {
	wake chan struct{}

	mu      sync.Mutex
	jobs    []*scanJob // the latest, oldest first
	number  int64
	summary protocol.Archive
}

// newScanQueue numbers scans from the clock, so that none has the number of an earlier process's.
func newScanQueue() *scanQueue {
	return &scanQueue{wake: make(chan struct{}, 1), number: time.Now().UnixMilli()}
}

// request has a path scanned. If the operator has named it, what was refused or removed there is tried again.
func (q *scanQueue) request(path string, named bool) api.Scan {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.jobs) == 0 || q.jobs[len(q.jobs)-1].result.State != "queued" {
		q.number++
		q.jobs = append(q.jobs[max(0, len(q.jobs)-keptScans):], &scanJob{scope: newScope(), result: api.Scan{Number: q.number, State: "queued"}})
	}
	job := q.jobs[len(q.jobs)-1]
	job.scope.add(path, named)
	notify(q.wake)
	return job.result
}

// take starts the job that waits, if there is one.
func (q *scanQueue) take() *scanJob {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.jobs) == 0 || q.jobs[len(q.jobs)-1].result.State != "queued" {
		return nil
	}
	job := q.jobs[len(q.jobs)-1]
	job.result.State = "running"
	return job
}

func (q *scanQueue) update(job *scanJob, f func(*api.Scan)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	f(&job.result)
}

// finish ends a job. The cluster's status shows a failure until a whole scan succeeds, but not an operator's mistyped path.
func (q *scanQueue) finish(job *scanJob, err error) api.Scan {
	q.mu.Lock()
	defer q.mu.Unlock()
	if job.result.State = "done"; err != nil {
		job.result.State, job.result.Error = "failed", fmt.Sprintf("%.500s", err)
	}
	if err != nil && !errors.Is(err, errNoSuchPath) {
		q.summary.ScanFailure = job.result.Error
	} else if job.scope.isAll() {
		q.summary.ScanFailure, q.summary.Scanned, q.summary.Skipped = "", time.Now().UTC(), job.result.SkippedCount
		q.summary.Found, q.summary.Done = job.result.Found, job.result.Done
	}
	return job.result
}

func (q *scanQueue) result(number int64) (api.Scan, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.IndexFunc(q.jobs, func(job *scanJob) bool { return job.result.Number == number }); i >= 0 {
		return q.jobs[i].result, true
	}
	return api.Scan{}, false
}

func (q *scanQueue) status() protocol.Archive {
	q.mu.Lock()
	defer q.mu.Unlock()
	status := q.summary
	for _, job := range q.jobs {
		if job.result.State == "running" {
			status.Scanning, status.Found, status.Done = true, job.result.Found, job.result.Done
		}
	}
	return status
}

// keepScanning scans at the start, at each interval, and when asked to.
func (s *Source) keepScanning(ctx context.Context) {
	s.scans.request(".", false)
	for ctx.Err() == nil && s.ControlPlane.Ready() != nil && s.ControlPlane.Fault() == nil {
		clock.Sleep(ctx, 10*time.Millisecond) // until the first audit
	}
	var due, retry <-chan time.Time
	var again []string
	for pause := firstRetry; ctx.Err() == nil; {
		if job := s.scans.take(); job != nil {
			again = append(slices.DeleteFunc(again, job.scope.covers), s.runScan(ctx, job)...)
			if job.scope.isAll() && s.ScanInterval > 0 {
				due = time.After(s.ScanInterval)
			}
			if len(again) == 0 {
				retry, pause = nil, firstRetry
			} else if retry == nil {
				retry, pause = time.After(pause), min(2*pause, slowestRetry)
			}
			continue
		}
		select {
		case <-ctx.Done():
		case <-s.scans.wake:
		case <-due:
			s.scans.request(".", false)
		case <-retry:
			for _, path := range again {
				s.scans.request(path, false)
			}
			retry = nil
		}
	}
}

// runScan returns the paths to scan again soon.
func (s *Source) runScan(ctx context.Context, job *scanJob) (again []string) {
	run := &scan{Source: s, scope: job.scope, progress: func(f func(*api.Scan)) { s.scans.update(job, f) }}
	err := run.run(ctx)
	if found, _ := s.scans.result(job.result.Number); err == nil && job.scope.isAll() {
		s.prune(ctx, len(run.known.byPath), found)
	}
	result := s.scans.finish(job, err)
	switch {
	case ctx.Err() != nil, errors.Is(err, errNoSuchPath):
	case err != nil:
		s.metrics.failedScans.Inc()
		s.Logger.Warn("a scan failed", "error", err)
		return []string{"."}
	default:
		if s.metrics.scans.Inc(); job.scope.isAll() {
			s.metrics.skipped.Set(float64(result.SkippedCount))
		}
		if job.scope.isAll() && result.Found == 0 && len(result.Skipped) > 0 {
			s.Logger.Warn("the scan found no title", "skipped", result.SkippedCount, "first", result.Skipped[0].Path, "reason", result.Skipped[0].Reason)
		}
		s.Logger.Info("scanned", "titles", result.Found, "adopted", result.Adopted, "changed", result.Changed, "skipped", result.SkippedCount, "vanished", len(result.Vanished))
	}
	return run.unfinished
}

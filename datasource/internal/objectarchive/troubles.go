package objectarchive

import (
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// troubleMemory is how long the cluster's status shows a fault that has passed.
const troubleMemory = time.Minute

// Troubles keeps the latest fault of a store. It is safe for concurrent use.
type Troubles struct {
	logger   *slog.Logger
	complain rate.Sometimes
	noted    chan struct{}

	mu   sync.Mutex
	last error
	at   time.Time
}

// NewTroubles returns a record with no fault.
func NewTroubles(logger *slog.Logger) *Troubles {
	return &Troubles{logger: logger, complain: rate.Sometimes{Interval: 10 * time.Second}, noted: make(chan struct{}, 1)}
}

// Note shows a fault in the cluster's status for a while, and has the store checked.
func (t *Troubles) Note(err error) {
	t.complain.Do(func() { t.logger.Warn("the archive has trouble", "error", err) })
	t.set(err)
	notify(t.noted)
}

func (t *Troubles) set(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last, t.at = err, time.Now()
}

func (t *Troubles) recent() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.last == nil || time.Since(t.at) > troubleMemory {
		return ""
	}
	return fmt.Sprintf("%.500s", t.last)
}

func notify(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

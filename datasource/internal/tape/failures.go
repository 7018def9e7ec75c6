package tape

import (
	"context"
	"errors"
	"time"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
)

// errUnfit marks a cartridge, or a copy on it, that is of no use, as the index now says.
var errUnfit = errors.New("the cartridge cannot be used")

// maxFailures is the number of failures in a row, in more than one drive where
// there are several, after which a cartridge is taken to be damaged.
const maxFailures = 3

// failureStreak is a cartridge's run of failures.
type failureStreak struct {
	count, drive int
	backoffUntil time.Time
	failure      string
}

// isLibraryFailure reports whether an error is the unexplained fault of a drive, the robot or a cartridge.
func isLibraryFailure(err error) bool {
	return err != nil && !local.Is(err) && !errors.Is(err, errUnfit) && !errors.Is(err, context.Canceled)
}

// suspectsCartridge reports whether a failure now would not be the cartridge's first, nor all in one drive of several.
func (c *scheduler) suspectsCartridge(d *drive, barcode string) bool {
	t := c.failureStreak[barcode]
	return t.count > 0 && (t.drive != d.number || len(c.drives) == 1)
}

// exceedsMaxFailures reports whether a failure on a mounted cartridge is one too many.
func (c *scheduler) exceedsMaxFailures(d *drive, err error) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return isLibraryFailure(err) && c.suspectsCartridge(d, d.barcode) && c.failureStreak[d.barcode].count+1 >= maxFailures
}

// recordFailure rests the drive after a failure. If the cartridge has failed elsewhere
// too it rests instead, for longer each time.
func (c *scheduler) recordFailure(d *drive, barcode string, err error) {
	c.Logger.Error("a tape drive failed", "drive", d.number, "cartridge", barcode, "error", err)
	c.metrics.failures.Inc()
	t := c.failureStreak[barcode]
	if c.suspectsCartridge(d, barcode) {
		t.backoffUntil, t.failure = time.Now().Add(c.exchangeTime()<<min(t.count, 6)), err.Error()
	} else {
		rest := max(100*time.Millisecond, driveBackoff*c.exchangeTime())
		t.drive, d.state, d.failure = d.number, "faulty", err.Error()
		c.queue.Withdraw(d.number, time.Now().Add(rest))
		time.AfterFunc(rest, func() {
			c.change(func() {
				d.state = "idle"
				c.queue.Done(d.number)
			})
		})
	}
	t.count++
	c.failureStreak[barcode] = t
}

func (c *scheduler) inBackoff(barcode string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Before(c.failureStreak[barcode].backoffUntil)
}

// cartridgeFailure says why some cartridge is in backoff, if one is.
func (c *scheduler) cartridgeFailure() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.failureStreak {
		if time.Now().Before(t.backoffUntil) {
			return t.failure
		}
	}
	return ""
}

// markDamaged closes a cartridge that fails again and again. The next repack empties it, unless a recheck opens it first.
func (s *Source) markDamaged(barcode string) error {
	s.Logger.Error("a cartridge is damaged", "cartridge", barcode)
	return s.index.Update(func(c *index.Cartridge) { c.Damaged = true }, barcode)
}

// dropUnreadable stops counting a copy that does not read, until a recheck finds that it does. The cluster orders another.
func (s *Source) dropUnreadable(replica index.Replica, barcode string, cause error) error {
	s.Logger.Error("a copy on tape cannot be read", "title", replica.Title, "cartridge", barcode, "error", cause)
	s.metrics.unreadable.Inc()
	if err := s.index.DropCopy(replica.Generation, barcode); err != nil {
		return local.Error(err)
	}
	s.announce(replica.Title, replica.Generation, false)
	return errUnfit
}

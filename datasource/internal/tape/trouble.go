package tape

import (
	"context"
	"errors"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
)

// errUnfit marks a cartridge, or a copy on it, that is of no use, as the index now says.
var errUnfit = errors.New("the cartridge cannot be used")

// hopeless is the number of failures in a row, in more than one drive where
// there are several, after which a cartridge is taken to be damaged.
const hopeless = 3

// trouble is a cartridge's run of failures.
type trouble struct {
	count, drive int
	restUntil    time.Time
	failure      string
}

// isLibraryFailure reports whether an error is the unexplained fault of a drive, the robot or a cartridge.
func isLibraryFailure(err error) bool {
	return err != nil && !isLocal(err) && !errors.Is(err, errUnfit) && !errors.Is(err, context.Canceled)
}

// suspectsCartridge reports whether a failure now would not be the cartridge's first, nor all in one drive of several.
func (c *scheduler) suspectsCartridge(d *drive, barcode string) bool {
	t := c.trouble[barcode]
	return t.count > 0 && (t.drive != d.number || len(c.drives) == 1)
}

// isHopeless reports whether a failure on a mounted cartridge is one too many.
func (c *scheduler) isHopeless(d *drive, err error) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return isLibraryFailure(err) && c.suspectsCartridge(d, d.barcode) && c.trouble[d.barcode].count+1 >= hopeless
}

// blame rests the drive after a failure. If the cartridge has failed elsewhere
// too it rests instead, for longer each time.
func (c *scheduler) blame(d *drive, barcode string, err error) {
	c.Logger.Error("a tape drive failed", "drive", d.number, "cartridge", barcode, "error", err)
	c.metrics.failures.Inc()
	t := c.trouble[barcode]
	if c.suspectsCartridge(d, barcode) {
		t.restUntil, t.failure = time.Now().Add(c.exchangeTime()<<min(t.count, 6)), err.Error()
	} else {
		rest := max(100*time.Millisecond, driveRest*c.exchangeTime())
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
	c.trouble[barcode] = t
}

func (c *scheduler) resting(barcode string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Before(c.trouble[barcode].restUntil)
}

// cartridgeFailure says why some cartridge is resting, if one is.
func (c *scheduler) cartridgeFailure() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.trouble {
		if time.Now().Before(t.restUntil) {
			return t.failure
		}
	}
	return ""
}

// condemn closes a cartridge that fails again and again. The next repack empties it, unless a recheck opens it first.
func (s *Source) condemn(barcode string) error {
	s.Logger.Error("a cartridge is damaged", "cartridge", barcode)
	return s.index.Update(func(c *index.Cartridge) { c.Damaged = true }, barcode)
}

// spoil stops counting a copy that does not read, until a recheck finds that it does. The cluster orders another.
func (s *Source) spoil(replica index.Replica, barcode string, cause error) error {
	s.Logger.Error("a copy on tape cannot be read", "title", replica.Title, "cartridge", barcode, "error", cause)
	s.metrics.spoiled.Inc()
	if err := s.index.Spoil(replica.Generation, barcode); err != nil {
		return local(err)
	}
	s.announce(replica.Title, replica.Generation, false)
	return errUnfit
}

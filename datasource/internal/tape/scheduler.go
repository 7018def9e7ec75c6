package tape

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/queue"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// Times, in changes of cartridge. For LTO-9 one takes 71 s.
const (
	// patience is how long a recall waits before it takes turns with viewers.
	patience = 25
	// recallsTurn is how long recalls go first once writing has held one up.
	recallsTurn = 5
	driveRest   = 4
)

// hopeless is the number of failures in a row, in more than one drive where
// there are several, after which a cartridge is taken to be damaged.
const hopeless = 3

// scheduler shares the drives between recalls and loans. It is safe for concurrent use.
type scheduler struct {
	*Source
	ctx     context.Context
	stop    context.CancelFunc
	reading sync.WaitGroup

	mu      sync.Mutex
	queue   *queue.Queue
	drives  []*drive
	recalls map[string]*recall // by their names in the queue
	loans   []*loan
	trouble map[string]trouble // by barcode
	// recallsUntil is when loans go first again.
	recallsUntil time.Time
	// spooled is the space that recalls take, and sendRate how fast disks take them away.
	spooled  units.Bytes
	sendRate units.BitRate
	outlook  outlook
}

// drive belongs to whoever has its job or loan, but for the fields that are shown.
type drive struct {
	number    int
	barcode   string
	cartridge *tapelib.Cartridge

	// These belong to the scheduler's lock.
	state, shownBarcode, title, failure string
}

// loan is a wish for a drive.
type loan struct {
	barcode string
	lasts   time.Duration
	granted chan *drive
}

// trouble is a cartridge's run of failures.
type trouble struct {
	count, drive int
	restUntil    time.Time
	failure      string
}

func newScheduler(s *Source) (*scheduler, error) {
	recalls, err := queue.New(s.model, s.Library.Drives(), max(time.Second, patience*s.exchangeTime()))
	c := &scheduler{Source: s, queue: recalls, recalls: map[string]*recall{}, trouble: map[string]trouble{}, sendRate: units.Gbps}
	c.ctx, c.stop = context.WithCancel(context.Background())
	for i := range s.Library.Drives() {
		c.drives = append(c.drives, &drive{number: i, state: "idle"})
	}
	return c, err
}

// run minds the waits that run out with no other change.
func (c *scheduler) run(ctx context.Context) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			c.change(func() {})
		case <-ctx.Done():
			c.change(c.stop)
			c.reading.Wait()
			return
		}
	}
}

// empty lets go of the cartridges once all work has stopped. It does not wait
// for the robot: a cartridge that stays in its drive is put away when next needed.
func (c *scheduler) empty() {
	for _, d := range c.drives {
		c.unmount(d)
	}
}

// change makes a change under the lock, and then sets every drive to work that can be.
func (c *scheduler) change(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if change(); c.ctx.Err() != nil {
		return
	}
	now := time.Now()
	if now.Before(c.recallsUntil) {
		c.assign(now)
	}
	c.loans = slices.DeleteFunc(c.loans, func(l *loan) bool {
		number, ok := c.queue.Borrow(l.barcode, now.Add(c.exchangeTime()+l.lasts))
		if ok {
			l.granted <- c.drives[number]
		}
		return ok
	})
	c.assign(now)
}

func (c *scheduler) assign(now time.Time) {
	if c.queue.Len() == 0 || !c.makeRoom(now) {
		return
	}
	for _, job := range c.queue.Assign(now) {
		r := c.recalls[job.Title]
		c.occupy(r)
		c.reading.Go(func() { c.read(r, job) })
	}
}

// borrow waits for a drive, mounts a cartridge in it, and does work that should take about as long as lasts.
func (c *scheduler) borrow(ctx context.Context, barcode string, lasts time.Duration, work func(*drive) error) error {
	l := &loan{barcode, lasts, make(chan *drive, 1)}
	c.change(func() { c.loans = append(c.loans, l) })
	var d *drive
	select {
	case d = <-l.granted:
	case <-ctx.Done(): // the agent is stopping, so no drive needs to come back
		return ctx.Err()
	}
	err := c.mount(d, barcode)
	if err == nil {
		err = work(d)
		if c.isHopeless(d, err) {
			err = errors.Join(err, c.condemn(barcode))
		}
	}
	c.giveBack(d, barcode, err, func() {
		if now := time.Now(); now.After(c.recallsUntil) && c.queue.Wanted(now, d.number) {
			c.recallsUntil = now.Add(recallsTurn * c.exchangeTime())
		}
	}, func() {})
	return err
}

func (c *scheduler) show(d *drive, state, title string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	d.state, d.shownBarcode, d.title = state, d.barcode, title
}

// isLibraryFailure reports whether an error is the unexplained fault of a drive, the robot or a cartridge.
func isLibraryFailure(err error) bool {
	return err != nil && !isLocal(err) && !errors.Is(err, errUnfit) && !errors.Is(err, context.Canceled)
}

// giveBack ends a job or a loan. It calls before and after under the lock, on either side of telling the queue.
func (c *scheduler) giveBack(d *drive, barcode string, err error, before, after func()) {
	emptied := errors.Is(err, errUnfit) || isLibraryFailure(err)
	if emptied {
		c.unmount(d)
	}
	c.change(func() {
		before()
		d.state, d.shownBarcode, d.title = "idle", d.barcode, ""
		if emptied {
			c.queue.Failed(d.number)
		} else {
			c.queue.Done(d.number)
		}
		if err == nil {
			d.failure = ""
			delete(c.trouble, barcode)
		} else if isLibraryFailure(err) {
			c.blame(d, barcode, err)
		}
		after()
	})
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
			c.change(func() { d.state = "idle"; c.queue.Done(d.number) })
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

package tape

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/queue"
	"example.com/vodplane/internal/units"
)

// Times, in changes of cartridge. For LTO-9 one takes 71 s.
const (
	// maxRecallWait is how long a recall waits before it takes turns with viewers.
	maxRecallWait = 25
	// recallsTurn is how long recalls go first once writing has held one up.
	recallsTurn = 5
	// driveBackoff is how long a drive is out of service after a failure.
	driveBackoff = 4
)

// scheduler shares the drives between recalls and leases. It is safe for concurrent use.
type scheduler struct {
	*Source
	ctx     context.Context
	stop    context.CancelFunc
	reading sync.WaitGroup

	mu            sync.Mutex
	queue         *queue.Queue
	drives        []*drive
	recalls       map[string]*recall // by their names in the queue
	leases        []*driveLease
	failureStreak map[string]failureStreak // by barcode
	// recallsUntil is when leases go first again.
	recallsUntil time.Time
	// spooled is the space that recalls take, and sendRate how fast disks take them away.
	spooled       units.Bytes
	sendRate      units.BitRate
	queueEstimate queueEstimate
}

// driveLease is a request for a drive.
type driveLease struct {
	barcode string
	lasts   time.Duration
	avoid   []int
	granted chan *drive
}

func newScheduler(s *Source) (*scheduler, error) {
	recalls, err := queue.New(s.model, s.Library.Drives(), max(time.Second, maxRecallWait*s.exchangeTime()))
	c := &scheduler{Source: s, queue: recalls, recalls: map[string]*recall{}, failureStreak: map[string]failureStreak{}, sendRate: units.Gbps}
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
	c.leases = slices.DeleteFunc(c.leases, func(l *driveLease) bool {
		number, ok := c.queue.Borrow(l.barcode, now.Add(c.exchangeTime()+l.lasts), l.avoid...)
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
	d, err := c.lease(ctx, barcode, lasts, nil)
	if err != nil {
		return err
	}
	return c.use(d, barcode, work)
}

// lease waits for a drive, and takes one to avoid only if that has the cartridge already. use must follow.
func (c *scheduler) lease(ctx context.Context, barcode string, lasts time.Duration, avoid []int) (*drive, error) {
	l := &driveLease{barcode, lasts, avoid, make(chan *drive, 1)}
	c.change(func() { c.leases = append(c.leases, l) })
	select {
	case d := <-l.granted:
		return d, nil
	case <-ctx.Done(): // the agent is stopping, so no drive needs to come back
		return nil, ctx.Err()
	}
}

// use mounts a cartridge in a leased drive, does the work, and gives the drive back.
func (c *scheduler) use(d *drive, barcode string, work func(*drive) error) error {
	err := c.mount(d, barcode)
	if err == nil {
		err = work(d)
		if c.exceedsMaxFailures(d, err) {
			err = errors.Join(err, c.markDamaged(barcode))
		}
	}
	c.yieldIfWanted(d)
	c.giveBack(d, barcode, err, func() {})
	return err
}

// yieldIfWanted gives recalls their turn if the lease of a drive has held one up.
func (c *scheduler) yieldIfWanted(d *drive) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if now := time.Now(); now.After(c.recallsUntil) && c.queue.Wanted(now, d.number) {
		c.recallsUntil = now.Add(recallsTurn * c.exchangeTime())
	}
}

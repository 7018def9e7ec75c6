package tape

import (
	"context"
	"errors"
	"io"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/tape/internal/queue"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/tapelib"
)

// sendTime is how long a recalled title keeps its room in a full spool while others wait.
const sendTime = 10 * time.Minute

// recall is a title on its way from tape to the spool, and from there to all who want it.
type recall struct {
	replica index.Replica
	name    string
	// ctx ends, with the reason, when the recall is dropped.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// read is closed once path holds the verified content.
	read chan struct{}
	path string
	// sent is how far a disk has got.
	sent atomic.Int64

	// These belong to the scheduler's lock.
	users, wishes    int
	viewer, occupies bool
	since, readAt    time.Time
}

// open waits for the content. The file outlives the recall.
func (r *recall) open(ctx context.Context) (*os.File, error) {
	select {
	case <-r.read:
		file, err := os.Open(r.path)
		return file, local.Error(err)
	case <-r.ctx.Done():
		return nil, context.Cause(r.ctx)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// want joins a replica's recall, or starts it. release must follow.
func (c *scheduler) want(replica index.Replica, viewer bool) (r *recall) {
	name := strconv.FormatUint(replica.Generation, 10)
	c.change(func() {
		if r = c.recalls[name]; r == nil {
			r = &recall{replica: replica, name: name, read: make(chan struct{}), since: time.Now()}
			r.ctx, r.cancel = context.WithCancelCause(c.ctx)
			c.recalls[name] = r
		}
		r.users, r.wishes, r.viewer = r.users+1, r.wishes+1, r.viewer || viewer
		c.enqueue(r)
	})
	return r
}

// release leaves a recall. With linger it keeps its turn or its content a little
// longer, for an agent that will ask again after a broken connection or with another priority.
func (c *scheduler) release(r *recall, linger bool) {
	c.change(func() {
		wishes := r.wishes
		dropIfUnwanted := func() {
			if r.users == 0 && r.wishes == wishes {
				c.drop(r, context.Canceled)
			}
		}
		if r.users--; linger {
			time.AfterFunc(c.Linger, func() { c.change(dropIfUnwanted) })
		} else {
			dropIfUnwanted()
		}
	})
}

// enqueue puts a recall in the queue with the copies that it has now, unless it is over.
func (c *scheduler) enqueue(r *recall) {
	if c.recalls[r.name] != r || !r.readAt.IsZero() {
		return
	}
	now, wish := time.Now(), queue.Recall{Title: r.name, Size: r.replica.Size, Viewer: r.viewer}
	for _, held := range c.index.Replica(r.replica.Generation).Copies {
		if now.After(c.failureStreak[held.Barcode].backoffUntil) {
			wish.Copies = append(wish.Copies, queue.Location{Barcode: held.Barcode, Position: held.Start})
		}
	}
	if c.queue.Add(now, wish) != nil {
		c.drop(r, problem.New(problem.Unavailable, "no cartridge with %q can be read", r.replica.Title))
	}
}

func (c *scheduler) drop(r *recall, why error) {
	if c.recalls[r.name] != r {
		return
	}
	delete(c.recalls, r.name)
	c.queue.Cancel(r.name)
	r.cancel(why)
	if c.vacate(r); r.path != "" {
		// Freeing a large file takes too long to do under the lock. The next start clears what is left.
		go os.Remove(r.path)
	}
}

// invalidateSpooled drops a replica's recall if it is in the spool, so that the next request reads the tape again.
func (c *scheduler) invalidateSpooled(replica index.Replica, why error) {
	c.change(func() {
		if r := c.recalls[strconv.FormatUint(replica.Generation, 10)]; r != nil && !r.readAt.IsZero() {
			c.Logger.Warn("dropping a recalled title from the spool", "title", replica.Title, "error", why)
			c.drop(r, why)
			notify(c.inventoryDue)
		}
	})
}

func (c *scheduler) occupy(r *recall) { r.occupies, c.spooled = true, c.spooled+r.replica.Size }

func (c *scheduler) vacate(r *recall) {
	if r.occupies {
		r.occupies, c.spooled = false, c.spooled-r.replica.Size
	}
}

// makeRoom reports whether the recalls' half of the spool has room. If not, it
// drops titles that nobody takes, that a disk is slow to take, or that hold up
// a viewer and have none. Their disks ask again, and go on from where they were.
func (c *scheduler) makeRoom(now time.Time) bool {
	hasRoom := func() bool { return c.spooled == 0 || c.spooled < c.Spool/2 }
	if hasRoom() {
		return true
	}
	viewerWaits := false
	for _, r := range c.recalls {
		viewerWaits = viewerWaits || r.viewer && !r.occupies
	}
	for _, r := range c.recalls {
		if !hasRoom() && !r.readAt.IsZero() && (r.users == 0 || now.Sub(r.readAt) > sendTime || viewerWaits && !r.viewer) {
			c.drop(r, problem.New(problem.Staging, "%q has made way for other recalls", r.replica.Title))
		}
	}
	return hasRoom()
}

// read carries out a job. After a failure the recall tries another copy.
func (c *scheduler) read(r *recall, job queue.Job) {
	d := c.drives[job.Drive]
	var path string
	err := c.mount(d, job.Barcode)
	if err == nil {
		c.show(d, "reading", r.replica.Title)
		path, err = c.spool(r, d, job.Position)
		if errors.Is(err, tapelib.ErrCorrupt) || c.exceedsMaxFailures(d, err) {
			err = c.dropUnreadable(r.replica, job.Barcode, err)
		}
	}
	c.giveBack(d, job.Barcode, err, func() {
		switch {
		case err == nil && c.recalls[r.name] == r:
			r.path, r.readAt = path, time.Now()
			c.metrics.recalled(r)
			close(r.read)
		case err == nil:
			go os.Remove(path) // as in drop
		case local.Is(err):
			c.Logger.Error("a recall failed", "title", r.replica.Title, "error", err)
			c.drop(r, err)
		default:
			c.vacate(r)
			c.enqueue(r)
		}
	})
}

// spool reads one copy into a new file.
func (c *scheduler) spool(r *recall, d *drive, at tapelib.Position) (path string, err error) {
	if held, ok := c.index.Replica(r.replica.Generation).On(d.barcode); !ok || held.Start != at {
		return "", errUnfit // it has been repacked or erased since it was queued
	}
	archive, content, err := d.cartridge.Read(r.ctx, at)
	if err != nil {
		return "", err
	}
	if archive.Generation != r.replica.Generation || manifest.Manifest(archive.Files).Digest() != r.replica.Digest {
		return "", errors.Join(tapelib.ErrCorrupt, errors.New("another archive is in its place"))
	}
	file, err := c.createSpoolFile()
	if err != nil {
		return "", local.Error(err)
	}
	_, err = io.CopyBuffer(spoolWriter{file}, pace.Counted(content, c.metrics.read), make([]byte, 256*units.KiB))
	if err = errors.Join(err, local.Error(file.Close())); err != nil {
		return "", errors.Join(err, local.Error(os.Remove(file.Name())))
	}
	return file.Name(), nil
}

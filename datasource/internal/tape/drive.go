package tape

import (
	"errors"
	"fmt"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/tapelib"
)

// drive belongs to whoever has its job or lease, but for the fields that are shown.
type drive struct {
	number    int
	barcode   string
	cartridge *tapelib.Cartridge

	// These belong to the scheduler's lock.
	state, shownBarcode, title, failure string
}

func (c *scheduler) show(d *drive, state, title string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	d.state, d.shownBarcode, d.title = state, d.barcode, title
}

// mount puts a cartridge in a drive, and checks that it is the one that the
// index describes. It is never broken off, since the queue counts on the change.
func (c *scheduler) mount(d *drive, barcode string) error {
	if d.barcode == barcode {
		return nil
	}
	c.mu.Lock()
	d.state, d.shownBarcode = "mounting", barcode
	c.mu.Unlock()
	c.unmount(d)
	who := c.ControlPlane.Identity()
	cartridge, err := c.Library.Mount(c.ctx, d.number, barcode, tapelib.Owner{Cluster: who.Cluster, Agent: who.Source})
	holds := c.index.Cartridge(barcode).Titles > 0
	if err == nil {
		c.metrics.mounts.Inc()
		d.barcode, d.cartridge = barcode, cartridge
		if _, labelled := cartridge.Label(); labelled || !holds {
			return nil
		}
		err = fmt.Errorf("%w: it is blank, but should hold titles", tapelib.ErrWrongCartridge)
	}
	fault := faultOf(err)
	if fault == "" {
		if _, whole := c.Library.Barcodes(c.ctx); whole != nil {
			return fmt.Errorf("%w: %w", errUnfit, local.Error(err)) // neither this drive nor this cartridge is to blame
		}
		return err
	} else if fault == index.Foreign && holds {
		fault = index.Wrong
	}
	c.Logger.Warn("setting a cartridge aside", "cartridge", barcode, "error", err)
	return errors.Join(errUnfit, err, c.setFault(fault, barcode))
}

// faultOf returns what a refusal to mount says of the cartridge, if anything.
func faultOf(err error) index.Fault {
	switch {
	case errors.Is(err, tapelib.ErrNoCartridge):
		return index.Missing
	case errors.Is(err, tapelib.ErrWrongCartridge):
		return index.Wrong
	case errors.Is(err, tapelib.ErrForeign), errors.Is(err, tapelib.ErrVersion), errors.Is(err, tapelib.ErrCorrupt):
		return index.Foreign
	}
	return ""
}

func (c *scheduler) unmount(d *drive) {
	if d.cartridge != nil {
		if err := d.cartridge.Unmount(c.ctx); err != nil && c.ctx.Err() == nil {
			c.Logger.Warn("cannot put a cartridge away", "drive", d.number, "error", err)
		}
	}
	d.barcode, d.cartridge = "", nil
}

// giveBack ends a job or a lease on a cartridge. It then calls settle, under the
// lock and before any drive gets new work.
func (c *scheduler) giveBack(d *drive, barcode string, err error, settle func()) {
	emptied := errors.Is(err, errUnfit) || isLibraryFailure(err)
	if emptied {
		c.unmount(d)
	}
	if local.Is(err) {
		notify(c.inventoryDue)
	}
	c.change(func() {
		d.state, d.shownBarcode, d.title = "idle", d.barcode, ""
		if emptied {
			c.queue.Failed(d.number)
		} else {
			c.queue.Done(d.number)
		}
		if err == nil {
			d.failure = ""
			delete(c.failureStreak, barcode)
		} else if isLibraryFailure(err) {
			c.recordFailure(d, barcode, err)
		}
		settle()
	})
}

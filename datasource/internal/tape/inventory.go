package tape

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// errUnfit marks a cartridge, or a copy on it, that is of no use, as the index now says.
var errUnfit = errors.New("the cartridge cannot be used")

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
	who := c.Uplink.Identity()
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

// condemn closes a cartridge that fails again and again. The next repack empties it.
func (s *Source) condemn(barcode string) error {
	s.Logger.Error("a cartridge is damaged", "cartridge", barcode)
	return s.index.Update(func(c *index.Cartridge) { c.Damaged = true }, barcode)
}

// setFault sets or clears the fault of cartridges, and tells the cluster what that does to their replicas.
func (s *Source) setFault(fault index.Fault, barcodes ...string) error {
	if len(barcodes) == 0 {
		return nil
	}
	err := s.index.Update(func(c *index.Cartridge) {
		if c.Fault = fault; fault == index.Missing {
			c.Protected = false // its tab may be moved while it is out
		}
		if fault == index.Missing && c.Titles == 0 {
			*c = index.Cartridge{Barcode: c.Barcode, End: tapelib.Start, Fault: fault} // another tape may take its barcode
		}
	}, barcodes...)
	for _, barcode := range barcodes {
		s.scanned.Delete(barcode)
		select {
		case <-s.welcomed:
			for _, r := range s.index.On(barcode) {
				s.announce(r.Title, r.Generation, fault == "")
			}
		default: // the first audit will say
		}
	}
	return err
}

// takeInventory notes the cartridges that have come and gone. It loads none:
// a new one passes for blank until it is first needed.
func (s *Source) takeInventory(ctx context.Context) error {
	present, err := s.Library.Barcodes(ctx)
	if err != nil {
		return err
	}
	var gone []string
	known := map[string]bool{}
	for _, c := range s.index.Cartridges() {
		known[c.Barcode] = c.Fault != index.Missing
		if _, here := slices.BinarySearch(present, c.Barcode); !here && known[c.Barcode] {
			s.Logger.Warn("a cartridge has left the library", "cartridge", c.Barcode, "titles", c.Titles)
			gone = append(gone, c.Barcode)
		}
	}
	come := slices.DeleteFunc(present, func(barcode string) bool { return known[barcode] })
	return errors.Join(s.setFault("", come...), s.setFault(index.Missing, gone...))
}

func (s *Source) watchInventory(ctx context.Context) {
	// A wrong cartridge may have been put right while the agent was stopped.
	for _, c := range s.index.Cartridges() {
		if c.Fault == index.Wrong {
			_ = s.drives.borrow(ctx, c.Barcode, 0, func(*drive) error { return local(s.setFault("", c.Barcode)) }) // a failure is logged, and leaves the fault
		}
	}
	for clock.Sleep(ctx, s.InventoryInterval) {
		if err := s.takeInventory(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Warn("cannot list the library's cartridges", "error", err)
		}
	}
}

// Storage returns what the cartridges can hold, counting those that take no more at what they have.
func (s *Source) Storage() units.Bytes {
	var storage units.Bytes
	for _, c := range s.index.Cartridges() {
		switch {
		case c.Fault != "":
		case c.Damaged || c.Protected:
			storage += c.Live
		default:
			storage += s.capacity(c)
		}
	}
	return max(1, storage) // a source without any could not register, and so not say why
}

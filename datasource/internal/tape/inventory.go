package tape

import (
	"context"
	"errors"
	"slices"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/tapelib"
)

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
	wasHere := map[string]bool{}
	for _, c := range s.index.Cartridges() {
		wasHere[c.Barcode] = c.Fault != index.Missing
		if _, isHere := slices.BinarySearch(present, c.Barcode); wasHere[c.Barcode] && !isHere {
			s.Logger.Warn("a cartridge has left the library", "cartridge", c.Barcode, "titles", c.Titles)
			gone = append(gone, c.Barcode)
		}
	}
	come := slices.DeleteFunc(present, func(barcode string) bool { return wasHere[barcode] })
	return errors.Join(s.setFault("", come...), s.setFault(index.Missing, gone...))
}

func (s *Source) watchInventory(ctx context.Context) {
	// A wrong cartridge may have been put right while the agent was stopped.
	for _, c := range s.index.Cartridges() {
		if c.Fault == index.Wrong {
			// Mounting it is the check. A failure is logged, and leaves the fault.
			_ = s.drives.borrow(ctx, c.Barcode, 0, func(*drive) error { return local(s.setFault("", c.Barcode)) })
		}
	}
	for clock.Sleep(ctx, s.InventoryInterval) {
		if err := s.takeInventory(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Warn("cannot list the library's cartridges", "error", err)
		}
	}
}

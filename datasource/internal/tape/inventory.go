package tape

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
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
			// Another tape may take its barcode. If it was damaged, a check on its return tells.
			*c = index.Cartridge{Barcode: c.Barcode, End: tapelib.Start, Fault: fault, Damaged: c.Damaged}
		}
	}, barcodes...)
	for _, barcode := range barcodes {
		s.scanned.Delete(barcode)
		select {
		case <-s.registered:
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
		return fmt.Errorf("the library does not list its cartridges: %w", err)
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

// watchInventory also notices a library or a data folder that fails as a whole, and its return.
func (s *Source) watchInventory(ctx context.Context) {
	const retry = 2 * time.Second
	for failures, wait := 0, s.InventoryInterval; ; {
		select {
		case <-ctx.Done():
			return
		case <-s.inventoryDue:
		case <-time.After(wait):
		}
		err := s.checkDataDir()
		if err == nil {
			err = s.takeInventory(ctx)
		}
		if err == nil {
			if failures, wait = 0, s.InventoryInterval; s.ControlPlane.Fault() != nil {
				s.ControlPlane.SetFault(nil)
			}
			continue
		}
		// One failure may be a busy robot.
		if failures, wait = failures+1, min(retry, s.InventoryInterval); failures > 1 && ctx.Err() == nil && s.ControlPlane.Fault() == nil {
			s.ControlPlane.SetFault(err)
		}
	}
}

func (s *Source) checkDataDir() error {
	_, err := os.Stat(filepath.Join(s.DataDir, indexFile))
	if err == nil {
		var file *os.File
		if file, err = s.createSpoolFile(); err == nil {
			err = errors.Join(file.Close(), os.Remove(file.Name()))
		}
	}
	if err != nil {
		return fmt.Errorf("the data folder cannot be used: %w", err)
	}
	return nil
}

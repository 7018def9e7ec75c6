// Package linux drives a SCSI tape library: the drives through the kernel's st
// driver, and the robot through the program mtx.
package linux

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"example.com/vodplane/tapelib/internal/device"
)

// A new LTO-9 cartridge calibrates itself on its first load, for up to two hours.
const loadTimeout = 130 * time.Minute

var errEmpty = errors.New("the drive has no tape ready")

// Changer implements device.Changer.
type Changer struct {
	path   string
	drives []string
	robot  sync.Mutex // held from reading the status until the moves based on it are over
}

// Open checks that the robot answers and that the drives exist. The drives are
// non-rewinding devices, in mtx's order.
func Open(ctx context.Context, path string, drives []string) (*Changer, error) {
	for _, drive := range drives {
		if err := checkDrive(drive); err != nil {
			return nil, err
		}
	}
	c := &Changer{path: path, drives: slices.Clone(drives)}
	_, err := c.status(ctx)
	return c, err
}

func (c *Changer) status(ctx context.Context) (mtxStatus, error) {
	text, err := mtx(ctx, c.path, "status")
	if err != nil {
		return mtxStatus{}, err
	}
	s, err := parseStatus(text)
	if err == nil && len(s.drives) < len(c.drives) {
		err = fmt.Errorf("%d drives are named, but the changer %s has %d", len(c.drives), c.path, len(s.drives))
	}
	return s, err
}

// Barcodes implements device.Changer. It leaves out cleaning cartridges, those
// without a barcode and those in the mail slots.
func (c *Changer) Barcodes(ctx context.Context) ([]string, error) {
	c.robot.Lock()
	defer c.robot.Unlock()
	s, err := c.status(ctx)
	var barcodes []string
	for _, e := range slices.Concat(s.drives, s.slots) {
		if e.barcode != "" && !e.mail && !strings.HasPrefix(e.barcode, "CLN") {
			barcodes = append(barcodes, e.barcode)
		}
	}
	slices.Sort(barcodes)
	return slices.Compact(barcodes), err
}

// Load implements device.Changer.
func (c *Changer) Load(ctx context.Context, drive int, barcode string) (device.Tape, error) {
	if err := c.fetch(ctx, drive, barcode); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	for {
		t, err := openTape(c.drives[drive], func(ctx context.Context) error { return c.returnToSlot(ctx, drive) })
		if !errors.Is(err, errEmpty) {
			return t, err
		}
		if err := device.Wait(ctx, time.Second); err != nil {
			return nil, fmt.Errorf("%s did not become ready; is it the changer's drive %d? %w", c.drives[drive], drive, err)
		}
	}
}

// fetch moves a cartridge into a drive, first putting away what an earlier
// process left in that drive, and the cartridge itself if it was left in another.
func (c *Changer) fetch(ctx context.Context, drive int, barcode string) error {
	c.robot.Lock()
	defer c.robot.Unlock()
	wanted := func(e element) bool { return barcode != "" && e.barcode == barcode && !e.mail }
	s, err := c.status(ctx)
	if err != nil {
		return err
	}
	for i := range s.drives {
		if !s.drives[i].full || (i != drive && !wanted(s.drives[i])) {
			continue
		}
		if i >= len(c.drives) {
			return fmt.Errorf("%w in the changer's drive %d", device.ErrBusy, i)
		}
		if err := eject(c.drives[i]); err != nil {
			return err
		}
		if err := c.unload(ctx, s, i); err != nil {
			return err
		}
		if s, err = c.status(ctx); err != nil {
			return err
		}
	}
	slot := slices.IndexFunc(s.slots, wanted)
	if slot < 0 {
		return device.ErrNoCartridge
	}
	// With the drives named out of order, another blank tape would get this one's label.
	if loaded, err := hasTape(c.drives[drive]); err != nil {
		return err
	} else if loaded {
		return fmt.Errorf("%s holds a tape while the changer's drive %d is empty: name the drives in mtx's order", c.drives[drive], drive)
	}
	_, err = mtx(ctx, c.path, "load", strconv.Itoa(s.slots[slot].number), strconv.Itoa(drive))
	return err
}

// returnToSlot moves an ejected cartridge to a slot.
func (c *Changer) returnToSlot(ctx context.Context, drive int) error {
	c.robot.Lock()
	defer c.robot.Unlock()
	s, err := c.status(ctx)
	if err != nil {
		return err
	}
	return c.unload(ctx, s, drive)
}

func (c *Changer) unload(ctx context.Context, s mtxStatus, drive int) error {
	slot, err := s.slotFor(s.drives[drive])
	if err == nil {
		_, err = mtx(ctx, c.path, "unload", strconv.Itoa(slot), strconv.Itoa(drive))
	}
	return err
}

// Close implements device.Changer.
func (c *Changer) Close() error { return nil }

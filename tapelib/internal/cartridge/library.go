// Package cartridge keeps titles on the tapes of any back end, and guards the
// cartridges that belong to others.
package cartridge

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
)

// Reasons to refuse a cartridge.
var (
	ErrForeign        = errors.New("the cartridge holds someone else's data")
	ErrWrongCartridge = errors.New("the label on the tape does not match its barcode")
)

// Library is a robot with its drives and cartridges. It is safe for concurrent use.
type Library struct {
	changer device.Changer
	model   tapetime.Model

	mu      sync.Mutex
	mounted []string // by drive; empty where the drive is free
}

// NewLibrary takes charge of a back end.
func NewLibrary(changer device.Changer, drives int, model tapetime.Model) *Library {
	return &Library{changer: changer, model: model, mounted: make([]string, drives)}
}

// Drives returns the number of drives. They are numbered from 0.
func (l *Library) Drives() int { return len(l.mounted) }

// Model returns the cartridges' capacity and the times to expect, after any speed-up.
func (l *Library) Model() tapetime.Model { return l.model }

// Barcodes lists the cartridges that are in the library now, sorted.
func (l *Library) Barcodes(ctx context.Context) ([]string, error) { return l.changer.Barcodes(ctx) }

// Close releases the library. Unmount every cartridge first.
func (l *Library) Close() error { return l.changer.Close() }

// Mount loads a cartridge that is blank or belongs to owner, and writes nothing.
// Any other goes back to its slot, with ErrForeign, ErrWrongCartridge or ErrVersion.
// It fails if the drive or the cartridge is mounted already.
func (l *Library) Mount(ctx context.Context, drive int, barcode string, owner format.Owner) (*Cartridge, error) {
	if err := format.CheckLabel(format.Label{Owner: owner, Barcode: barcode}); err != nil {
		return nil, err
	}
	c, err := l.Inspect(ctx, drive, barcode)
	if err != nil {
		return nil, err
	}
	switch {
	case c.label == format.Label{}:
	case c.label.Owner != owner:
		err = fmt.Errorf("%w: it belongs to agent %q of cluster %q", ErrForeign, c.label.Agent, c.label.Cluster)
	case c.label.Barcode != barcode:
		err = fmt.Errorf("%w: it says %q", ErrWrongCartridge, c.label.Barcode)
	}
	if err != nil {
		return nil, errors.Join(c.explain("mount", err), c.Unmount(ctx))
	}
	c.owner = owner
	return c, nil
}

// Inspect is Mount for reading only, whichever cluster, agent and barcode the
// label names. It serves to rebuild a catalogue whose cluster is lost.
func (l *Library) Inspect(ctx context.Context, drive int, barcode string) (*Cartridge, error) {
	c := &Cartridge{library: l, drive: drive, barcode: barcode}
	err := l.claim(drive, barcode)
	if err != nil {
		return nil, c.explain("mount", err)
	}
	if c.tape, err = l.changer.Load(ctx, drive, barcode); err != nil {
		l.release(drive)
		return nil, c.explain("mount", err)
	}
	if err := c.readLabel(ctx); err != nil {
		return nil, errors.Join(c.explain("read the label", err), c.Unmount(ctx))
	}
	return c, nil
}

func (l *Library) claim(drive int, barcode string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case drive < 0 || drive >= len(l.mounted):
		return fmt.Errorf("the library has no drive %d", drive)
	case barcode == "":
		return device.ErrNoCartridge
	case l.mounted[drive] != "":
		return fmt.Errorf("drive %d is %w for %s", drive, device.ErrBusy, l.mounted[drive])
	case slices.Contains(l.mounted, barcode):
		return fmt.Errorf("it is %w in drive %d", device.ErrBusy, slices.Index(l.mounted, barcode))
	}
	l.mounted[drive] = barcode
	return nil
}

func (l *Library) release(drive int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mounted[drive] = ""
}

func (c *Cartridge) readLabel(ctx context.Context) error {
	switch err := c.readAt(ctx, 0); {
	case errors.Is(err, device.ErrEndOfData):
		return nil
	case errors.Is(err, device.ErrFilemark), errors.Is(err, device.ErrOddBlock):
		return ErrForeign
	case err != nil:
		return err
	}
	label, err := format.ReadLabel(bytes.NewReader(c.block[:]))
	if errors.Is(err, format.ErrCorrupt) {
		return fmt.Errorf("%w, or its label is damaged", ErrForeign)
	} else if err != nil {
		return err
	}
	c.label = label
	switch err := c.tape.ReadBlock(ctx, &c.block); {
	case errors.Is(err, device.ErrFilemark):
		c.labelled, c.boundary = true, Start
	case err == nil:
		return fmt.Errorf("%w: no filemark follows the label", format.ErrCorrupt)
	case !errors.Is(err, device.ErrEndOfData): // at the end of the data, labelling was cut short
		return err
	}
	return nil
}

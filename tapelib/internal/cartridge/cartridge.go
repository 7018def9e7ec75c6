package cartridge

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"time"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
)

// Start is the position of the first archive, after the label and its filemark.
const Start device.Position = 2

var errUnmounted = errors.New("it is not mounted")

// Archive is one title on a cartridge.
type Archive struct {
	format.Header
	// Start is where the archive begins, and End where the next one does.
	Start, End device.Position
}

// Footprint returns how much tape a title's archive takes.
func Footprint(h format.Header) (units.Bytes, error) {
	plan, err := format.NewPlan(h, time.Now())
	if err != nil {
		return 0, err
	}
	return span(plan.Length).Offset(), nil
}

// Cartridge is a mounted cartridge, for one goroutine at a time.
type Cartridge struct {
	library *Library
	drive   int
	barcode string
	tape    device.Tape  // nil once unmounted
	owner   format.Owner // zero if read-only

	label     format.Label
	labelled  bool
	boundary  device.Position // known to follow a filemark, which spares a batch its seeks
	operation int             // counts moves of the head, to cut off stale readers
	block     [device.BlockSize]byte
}

// Label returns the label, and false if the cartridge is blank. If a cartridge
// that should hold titles is blank, it is not the one that they were written to.
func (c *Cartridge) Label() (format.Label, bool) { return c.label, c.labelled }

func (c *Cartridge) explain(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cartridge %s: %s: %w", c.barcode, action, err)
}

func (c *Cartridge) locate(ctx context.Context, to device.Position) error {
	c.operation++
	if c.tape == nil {
		return errUnmounted
	}
	if to < 0 {
		return device.ErrEndOfData
	}
	return c.tape.Locate(ctx, to)
}

func (c *Cartridge) readAt(ctx context.Context, at device.Position) error {
	if err := c.locate(ctx, at); err != nil {
		return err
	}
	return c.tape.ReadBlock(ctx, &c.block)
}

// write writes one tape file.
func (c *Cartridge) write(ctx context.Context, at device.Position, fill func(io.Writer) error) error {
	if c.owner == (format.Owner{}) {
		return device.ErrReadOnly
	}
	if err := c.locate(ctx, at); err != nil {
		return err
	}
	c.boundary = at
	w := &blockWriter{ctx: ctx, tape: c.tape, block: &c.block}
	if err := fill(w); err != nil {
		return err
	}
	return w.finish()
}

// Erase discards every archive and writes a new label. It does not overwrite
// the old data, so it is no way to destroy secrets.
func (c *Cartridge) Erase(ctx context.Context) error {
	label := format.Label{Version: format.Version, Owner: c.owner, Barcode: c.barcode}
	err := c.write(ctx, 0, func(w io.Writer) error {
		c.labelled = false
		return format.WriteLabel(w, label, time.Now())
	})
	if err == nil {
		c.label, c.labelled, c.boundary = label, true, Start
	}
	return c.explain("write the label", err)
}

// Append writes a title at Start or at the End of an archive, and labels a blank
// cartridge first. It discards everything from there on, torn or whole, so a
// caller whose index may be stale calls Scan from that position beforehand.
//
// When Append returns the archive is on the medium, but it counts as a copy only
// after Verify. After an error, such as ErrEndOfTape or ErrContent, the earlier
// archives are intact and the next one goes at the same position.
func (c *Cartridge) Append(ctx context.Context, at device.Position, h format.Header, content io.Reader) (Archive, error) {
	plan, err := format.NewPlan(h, time.Now())
	if err == nil {
		err = c.prepare(ctx, at)
	}
	if err == nil {
		err = c.write(ctx, at, func(w io.Writer) error { return plan.Write(w, content) })
	}
	if err != nil {
		return Archive{}, c.explain(fmt.Sprintf("write %q at block %d", h.Title, at), err)
	}
	c.boundary = at + span(plan.Length)
	return Archive{Header: h, Start: at, End: c.boundary}, nil
}

// prepare makes sure that writing at a position cuts no archive in two.
func (c *Cartridge) prepare(ctx context.Context, at device.Position) error {
	if !c.labelled && at == Start {
		return c.Erase(ctx)
	}
	return c.checkBoundary(ctx, at)
}

func (c *Cartridge) checkBoundary(ctx context.Context, at device.Position) error {
	if c.labelled && at >= Start {
		if at == c.boundary {
			return nil
		}
		switch err := c.readAt(ctx, at-1); {
		case errors.Is(err, device.ErrFilemark):
			return nil
		case err != nil && !errors.Is(err, device.ErrEndOfData):
			return err
		}
	}
	return fmt.Errorf("%w: no archive ends there", format.ErrCorrupt)
}

// Read opens the archive at a position. The caller checks that it is the title
// and generation that it wants. The content can be read until the cartridge's
// next use. It is checked on the way, and gives ErrCorrupt in place of the last
// bytes of a damaged file.
func (c *Cartridge) Read(ctx context.Context, at device.Position) (Archive, io.Reader, error) {
	archive, content, err := c.open(ctx, at)
	return archive, content, c.explain(fmt.Sprintf("read block %d", at), err)
}

func (c *Cartridge) open(ctx context.Context, at device.Position) (Archive, io.Reader, error) {
	if err := c.locate(ctx, at); errors.Is(err, device.ErrEndOfData) {
		return Archive{}, nil, fmt.Errorf("%w: %w", format.ErrCorrupt, err)
	} else if err != nil {
		return Archive{}, nil, err
	}
	r, err := format.NewReader(&blockReader{ctx: ctx, cartridge: c, operation: c.operation})
	if err != nil {
		return Archive{}, nil, err
	}
	return Archive{Header: r.Header, Start: at, End: at + span(r.Length)}, r, nil
}

// Verify reads an archive back from the medium. It gives ErrCorrupt unless the
// header is want's and every file matches its digest.
func (c *Cartridge) Verify(ctx context.Context, want Archive) error {
	got, content, err := c.open(ctx, want.Start)
	if err == nil && !reflect.DeepEqual(got, want) {
		err = fmt.Errorf("%w: found another archive, of %q in generation %d", format.ErrCorrupt, got.Title, got.Generation)
	}
	if err == nil {
		_, err = io.Copy(io.Discard, content)
	}
	if err == nil {
		c.boundary = 0
		err = c.checkBoundary(ctx, want.End)
	}
	return c.explain(fmt.Sprintf("verify %q at block %d", want.Title, want.Start), err)
}

// Unmount returns the cartridge to its slot. The drive is free afterwards even
// if that fails or ctx is done. A second call does nothing.
func (c *Cartridge) Unmount(ctx context.Context) error {
	if c.tape == nil {
		return nil
	}
	err := c.tape.Unload(ctx)
	c.tape = nil
	c.operation++
	c.library.release(c.drive)
	return c.explain("unmount", err)
}

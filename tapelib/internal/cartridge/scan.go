package cartridge

import (
	"context"
	"errors"
	"fmt"
	"io"

	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
)

// Contents is what a scan found.
type Contents struct {
	// Archives are whole, but their content has not been verified.
	Archives []Archive
	// Damaged lists the positions of archives that could not be made out.
	Damaged []device.Position
	// End is where to append. Only a torn tail can lie beyond it.
	End device.Position
}

// Scan lists the archives from Start, or from the End of an archive, onward. It
// reads only the two ends of each, and carries on past one that is damaged.
func (c *Cartridge) Scan(ctx context.Context, from device.Position) (Contents, error) {
	if !c.labelled && from == Start {
		return Contents{End: Start}, nil
	}
	found := Contents{End: from}
	err := c.checkBoundary(ctx, from)
	for err == nil {
		err = c.scanNext(ctx, &found)
	}
	if !errors.Is(err, device.ErrEndOfData) {
		return Contents{}, c.explain(fmt.Sprintf("scan block %d", found.End), err)
	}
	return found, nil
}

// scanNext adds one tape file to found, or gives ErrEndOfData.
func (c *Cartridge) scanNext(ctx context.Context, found *Contents) error {
	at := found.End
	archive, _, readErr := c.open(ctx, at)
	if errors.Is(readErr, format.ErrVersion) {
		return readErr
	}
	if err := c.locate(ctx, at); err != nil {
		return err
	}
	end, err := c.tape.SkipFile(ctx)
	if err != nil {
		return err
	}
	if readErr == nil && end == archive.End {
		found.Archives, found.End = append(found.Archives, archive), end
		return nil
	}
	// A drive closes an interrupted archive with a filemark. It is short, and last.
	if errors.Is(readErr, io.ErrUnexpectedEOF) || (readErr == nil && end < archive.End) {
		if err := c.readAt(ctx, end); errors.Is(err, device.ErrEndOfData) {
			return err
		}
	}
	found.Damaged, found.End = append(found.Damaged, at), end
	return nil
}

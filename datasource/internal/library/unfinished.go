package library

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/units"
)

// ErrUnfinished marks a title that is still being written or downloaded.
var ErrUnfinished = errors.New("it is not finished")

var errStillWritten = fmt.Errorf("%w: it is still being written, so try again later", ErrUnfinished)

// quietTime is how long a title's files must stay the same before they count as whole.
const quietTime = 2 * time.Second

// longestSegment is how long a package that is being recorded may stay the same.
const longestSegment = time.Minute

// Settle waits until two seconds have passed since the scan saw a title, and
// returns ErrUnfinished if it has changed. Only the first of many titles waits,
// provided that the scan runs ahead. Call it again to learn of a later change.
// In a Listing it does not wait, because an object appears only when it is whole.
func Settle(ctx context.Context, library fs.FS, title Found) error {
	if title.live && title.seen.Sub(title.modified).Abs() < longestSegment {
		return fmt.Errorf("%w: its playlist has no end and has just changed, so it may still be recording: try again in a minute", ErrUnfinished)
	}
	if _, isListing := library.(*filetree.Listing); isListing {
		return nil
	}
	select {
	case <-time.After(time.Until(title.seen.Add(quietTime))):
	case <-ctx.Done():
		return ctx.Err()
	}
	stamp, _, err := stampOf(ctx, library, title.tree, title.stamped)
	if err == nil && stamp != title.Stamp {
		return errStillWritten
	}
	return err
}

// SettleRecent is Settle for files that have been probed and had a size in all.
// It counts the two seconds from their last change, which spares a person the wait.
func SettleRecent(ctx context.Context, library fs.FS, files []string, size units.Bytes) error {
	var now units.Bytes
	for _, name := range files {
		info, err := fs.Stat(library, name)
		if err != nil {
			return filetree.Unreadable(err)
		}
		now += units.Bytes(info.Size())
	}
	if now != size {
		return errStillWritten
	}
	title := stamped(ctx, library, Found{stamped: packNames(slices.Clone(files))})
	if title.Err != nil || title.seen.Sub(title.modified) > quietTime {
		return title.Err
	}
	if title.modified.Before(title.seen) {
		title.seen = title.modified
	}
	return Settle(ctx, library, title)
}

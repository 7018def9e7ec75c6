// Package device is the interface that a tape library's back ends implement:
// a robot that loads cartridges, and tapes of blocks and filemarks.
package device

import (
	"context"
	"errors"
	"time"

	"example.com/vodplane/internal/units"
)

// BlockSize is the length of every block. GNU tar reads it with -b 512.
const BlockSize = 256 << 10

// Position counts the blocks and filemarks from the start of a tape.
type Position int64

// Offset returns how much of the tape lies before the position. A filemark
// counts as a block.
func (p Position) Offset() units.Bytes { return units.Bytes(p) * BlockSize }

// Errors that every back end reports alike.
var (
	ErrFilemark    = errors.New("filemark")
	ErrEndOfData   = errors.New("nothing is written there")
	ErrEndOfTape   = errors.New("end of tape")
	ErrOddBlock    = errors.New("the block is not 256 KiB long")
	ErrNoCartridge = errors.New("the cartridge is not in the library")
	ErrBusy        = errors.New("in use")
	ErrReadOnly    = errors.New("the cartridge is read-only")
)

// Changer is a library's robot. It is safe for concurrent use, but the caller
// sees to it that no drive or cartridge is loaded twice at once.
type Changer interface {
	// Barcodes lists the cartridges in slots and drives, sorted.
	Barcodes(ctx context.Context) ([]string, error)
	// Load puts a cartridge in a drive. The position is undefined until Locate.
	Load(ctx context.Context, drive int, barcode string) (Tape, error)
	// Close releases the library.
	Close() error
}

// Tape is a loaded cartridge, for one goroutine at a time. After any error but
// ErrFilemark, the position is undefined until Locate.
//
// Writing discards everything from the position on. A back end may add a
// filemark when writing stops without one.
type Tape interface {
	// Locate moves the head. Beyond the end of the data it gives ErrEndOfData.
	Locate(ctx context.Context, to Position) error
	// SkipFile moves past the next filemark, or gives ErrEndOfData.
	SkipFile(ctx context.Context) (Position, error)
	// ReadBlock fills block, or passes a filemark and gives ErrFilemark, or gives
	// ErrEndOfData. A tape that is merely unreadable never gives ErrEndOfData.
	ReadBlock(ctx context.Context, block *[BlockSize]byte) error
	// WriteBlock gives ErrEndOfTape when the tape is full.
	WriteBlock(ctx context.Context, block *[BlockSize]byte) error
	// WriteFilemark returns once all that was written is on the medium.
	WriteFilemark(ctx context.Context) error
	// Unload returns the cartridge to its slot. Even if it fails, the drive and
	// the cartridge can be loaded again.
	Unload(ctx context.Context) error
}

// Wait returns after d, or with an error when ctx is done.
func Wait(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

package virtual

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/tapelib/internal/device"
)

const markSize = 8 // a big-endian position

// tape keeps its files sound at whatever instant the process dies. The length of
// the blocks decides what exists: part of a block does not count, nor does a
// mark beyond the last block.
type tape struct {
	changer *Changer
	path    string
	blocks  *os.File
	marks   []device.Position
	end, at device.Position
	noMarks error     // why the marks of a tape that should have some are unknown
	stub    bool      // the file holds less than a block, which no crash leaves
	trimmed bool      // the files hold nothing beyond end
	due     time.Time // when the modelled drive has done all that was asked
}

func (t *tape) open() error {
	list, noList := os.ReadFile(t.path + marksSuffix)
	if noList != nil && !errors.Is(noList, os.ErrNotExist) {
		return noList
	}
	info, err := os.Stat(t.path + blocksSuffix)
	if err != nil {
		return err
	}
	t.end = device.Position(info.Size() / device.BlockSize)
	if t.stub = t.end == 0 && info.Size() > 0; t.end > 1 {
		t.noMarks = noList
	}
	for ; len(list) >= markSize; list = list[markSize:] {
		if mark := device.Position(binary.BigEndian.Uint64(list)); mark < t.end {
			t.marks = append(t.marks, mark)
		}
	}
	if !slices.IsSorted(t.marks) {
		return fmt.Errorf("%s is damaged", t.path+marksSuffix)
	}
	t.blocks, err = os.OpenFile(t.path+blocksSuffix, os.O_RDWR, 0)
	return err
}

// simulateDelay takes modelled time. Timers are coarser than a block's time, so short
// waits add up until they are worth one.
func (t *tape) simulateDelay(ctx context.Context, d time.Duration) error {
	t.due = later(t.due, time.Now()).Add(d)
	if wait := time.Until(t.due); wait > 5*time.Millisecond {
		return device.Wait(ctx, wait)
	}
	return ctx.Err()
}

func (t *tape) transfer(ctx context.Context) error {
	return t.simulateDelay(ctx, t.changer.model.Rate.TimeFor(device.BlockSize))
}

func (t *tape) head() tapetime.Place { return tapetime.PlaceOf(&t.changer.model, t.at.Offset()) }

func (t *tape) Locate(ctx context.Context, to device.Position) error {
	from := t.head()
	t.at = min(to, t.end)
	if err := t.simulateDelay(ctx, tapetime.Seek(&t.changer.model, from, t.head())); err != nil {
		return err
	}
	if to > t.end {
		return device.ErrEndOfData
	}
	return nil
}

func (t *tape) SkipFile(ctx context.Context) (device.Position, error) {
	i, _ := slices.BinarySearch(t.marks, t.at)
	if i == len(t.marks) {
		return 0, device.ErrEndOfData
	}
	return t.marks[i] + 1, t.Locate(ctx, t.marks[i]+1)
}

func (t *tape) ReadBlock(ctx context.Context, block *[device.BlockSize]byte) error {
	if t.stub {
		return device.ErrOddBlock
	}
	if t.at >= t.end {
		return device.ErrEndOfData
	}
	if t.at > 0 && t.noMarks != nil { // the first block still tells someone else's data
		return t.noMarks
	}
	if err := t.transfer(ctx); err != nil {
		return err
	}
	at := t.at
	t.at++
	if _, isMark := slices.BinarySearch(t.marks, at); isMark {
		return device.ErrFilemark
	}
	_, err := t.blocks.ReadAt(block[:], int64(at.Offset()))
	if errors.Is(err, io.EOF) { // which readers would take for the end of an archive
		return fmt.Errorf("%s has become shorter since it was loaded", t.path+blocksSuffix)
	}
	return err
}

func (t *tape) WriteBlock(ctx context.Context, block *[device.BlockSize]byte) error {
	// As on a real tape, the end leaves room for a filemark.
	if (t.at + 2).Offset() > t.changer.model.Capacity {
		return device.ErrEndOfTape
	}
	return t.write(ctx, func() error {
		if t.at == 0 {
			return t.begin(block)
		}
		_, err := t.blocks.WriteAt(block[:], int64(t.at.Offset()))
		return err
	})
}

func (t *tape) WriteFilemark(ctx context.Context) error {
	return t.write(ctx, func() error {
		if err := t.saveMarks(t.at); err != nil {
			return err
		}
		if err := t.resize(t.at + 1); err != nil {
			return err
		}
		t.marks = append(t.marks, t.at)
		return nil
	})
}

// write discards the tape from the head on, and lets put add one block or mark.
func (t *tape) write(ctx context.Context, put func() error) error {
	if err := t.transfer(ctx); err != nil {
		return err
	}
	clean := t.trimmed && t.at == t.end
	t.trimmed = false
	if !clean {
		kept, _ := slices.BinarySearch(t.marks, t.at)
		t.marks, t.end, t.stub = t.marks[:kept], t.at, false
		if err := t.resize(t.at); err != nil {
			return err
		}
		if err := t.saveMarks(); err != nil {
			return err
		}
	}
	if err := put(); err != nil {
		return err
	}
	t.at++
	t.end, t.trimmed = t.at, true
	return nil
}

// begin writes the first block whole or not at all, since a part of one would
// look like someone else's data for ever.
func (t *tape) begin(block *[device.BlockSize]byte) error {
	if _, err := os.Stat(t.path + blocksSuffix); err != nil {
		return err // it has been taken out, and would replace the new file on its return
	}
	f, err := os.OpenFile(t.path+".new", os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	_, err = f.Write(block[:])
	if err = errors.Join(err, f.Sync()); err == nil {
		err = os.Rename(f.Name(), t.path+blocksSuffix)
	}
	if err != nil {
		return errors.Join(err, f.Close())
	}
	t.blocks, f = f, t.blocks
	return errors.Join(f.Close(), t.changer.dir.Sync())
}

func (t *tape) resize(end device.Position) error {
	if err := t.blocks.Truncate(int64(end.Offset())); err != nil {
		return err
	}
	return t.blocks.Sync()
}

// saveMarks makes the file hold the known marks, followed by more.
func (t *tape) saveMarks(more ...device.Position) error {
	flags := os.O_WRONLY | os.O_APPEND
	if len(t.marks) == 0 && !t.changer.hadMarks[filepath.Base(t.path)] { // a list that is only away would replace the new one on its return
		flags |= os.O_CREATE
	}
	f, err := os.OpenFile(t.path+marksSuffix, flags, 0o640)
	if err != nil {
		return err
	}
	size, err := f.Seek(0, io.SeekEnd)
	kept := min(int(size/markSize), len(t.marks)) // a list that has become shorter is filled in
	if err == nil {
		err = f.Truncate(int64(kept) * markSize)
	}
	if err == nil {
		err = binary.Write(f, binary.BigEndian, slices.Concat(t.marks[kept:], more))
	}
	return errors.Join(err, f.Sync(), f.Close())
}

func (t *tape) Unload(ctx context.Context) error {
	_, rewind := tapetime.Park(&t.changer.model, t.head())
	if err := errors.Join(t.blocks.Close(), t.simulateDelay(ctx, rewind+t.changer.model.Unload)); err != nil {
		return err
	}
	return t.changer.travel(ctx)
}

//go:build linux && (amd64 || arm64)

package linux

import (
	"context"
	"errors"
	"fmt"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"example.com/vodplane/tapelib/internal/device"
)

// The interface of st(4), as <linux/mtio.h> has it where a long has 64 bits.
const (
	ioctlOperate  = 0x40086d01
	ioctlStatus   = 0x80306d02
	ioctlPosition = 0x80086d03

	opSkipFiles    = 1
	opSkipBlocks   = 3
	opWriteMarks   = 5
	opRewind       = 6
	opEject        = 7
	opSetBlockSize = 20
	opSeek         = 22
	opSetOptions   = 24

	useLogicalAddresses = 0x30000000 | 0x800 // MT_ST_SETBOOLEANS | MT_ST_SCSI2LOGICAL

	statusEndOfData = 0x08000000
	statusOnline    = 0x01000000

	tapeMajor     = 9
	noRewindMinor = 0x80
)

type tape struct {
	path    string
	fd      int
	at      device.Position // negative when unknown
	putAway func(context.Context) error
}

// checkDrive refuses a device that rewinds when it is closed, or is no tape drive.
func checkDrive(path string) error {
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return fmt.Errorf("tape drive %s: %w", path, err)
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFCHR || unix.Major(stat.Rdev) != tapeMajor || unix.Minor(stat.Rdev)&noRewindMinor == 0 {
		return fmt.Errorf("%s is not a non-rewinding tape drive such as /dev/nst0", path)
	}
	return nil
}

// openDrive gives errEmpty at once where a plain open would wait for a tape.
// Such an open takes a write-protected tape too: st refuses only the writes.
func openDrive(path string) (*tape, error) {
	t := &tape{path: path, at: -1}
	var err error
	t.fd, err = unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.EBUSY) {
		return nil, fmt.Errorf("%s is %w by another process", path, device.ErrBusy)
	}
	if err != nil {
		return nil, t.failed("open", err)
	}
	if !t.has(statusOnline) {
		return nil, errors.Join(errEmpty, unix.Close(t.fd))
	}
	return t, nil
}

func hasTape(path string) (bool, error) {
	t, err := openDrive(path)
	if errors.Is(err, errEmpty) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return true, unix.Close(t.fd)
}

// eject rewinds and ejects the drive's tape, if it has one.
func eject(path string) error {
	t, err := openDrive(path)
	if errors.Is(err, errEmpty) {
		return nil
	} else if err != nil {
		return err
	}
	return t.eject()
}

func openTape(path string, putAway func(context.Context) error) (device.Tape, error) {
	t, err := openDrive(path)
	if err != nil {
		return nil, err
	}
	t.putAway = putAway
	// Only root may set this. Others rely on stinit, and Locate checks the outcome.
	_ = t.operate(opSetOptions, useLogicalAddresses)
	if err := t.operate(opSetBlockSize, 0); err != nil {
		return nil, errors.Join(t.failed("set variable blocks", err), unix.Close(t.fd))
	}
	return t, nil
}

func (t *tape) failed(action string, err error) error {
	t.at = -1
	if errors.Is(err, unix.ENOSPC) {
		return device.ErrEndOfTape
	}
	return fmt.Errorf("%s: %s: %w", t.path, action, err)
}

func (t *tape) ioctl(request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(t.fd), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func (t *tape) operate(op int16, count int32) error {
	return t.ioctl(ioctlOperate, unsafe.Pointer(&struct {
		op    int16
		count int32
	}{op, count}))
}

func (t *tape) has(flag int64) bool {
	var status struct {
		_     [3]int64
		flags int64
		_     [2]int64
	}
	return t.ioctl(ioctlStatus, unsafe.Pointer(&status)) == nil && status.flags&flag != 0
}

// tell asks the drive where it is.
func (t *tape) tell() error {
	var at int64
	if err := t.ioctl(ioctlPosition, unsafe.Pointer(&at)); err != nil {
		return t.failed("read position (is st's option scsi2logical set?)", err)
	}
	t.at = device.Position(at)
	return nil
}

// endOrFailure explains an EIO, which st gives for blank tape and for unreadable
// tape alike. Only when spacing does it pass on the drive's word that the tape is blank.
func (t *tape) endOrFailure(action string, err error, limit device.Position) error {
	blank := errors.Is(err, unix.EIO) && t.operate(opSkipBlocks, 1) != nil && t.has(statusEndOfData)
	if blank && t.tell() == nil && t.at <= limit {
		t.at = -1
		return device.ErrEndOfData
	}
	return t.failed(action, err)
}

func (t *tape) Locate(ctx context.Context, to device.Position) error {
	if err := ctx.Err(); err != nil || to == t.at {
		return err
	}
	if to > math.MaxInt32 {
		return device.ErrEndOfData
	}
	op := int16(opSeek)
	if to == 0 {
		op = opRewind // a drive may refuse to seek on a blank tape
	}
	if err := t.operate(op, int32(to)); err != nil {
		return t.endOrFailure("seek", err, to-1)
	}
	if err := t.tell(); err != nil {
		return err
	}
	if t.at != to {
		return t.failed("seek", fmt.Errorf("the drive is at block %d, not %d", t.at, to))
	}
	return nil
}

func (t *tape) SkipFile(ctx context.Context) (device.Position, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if err := t.operate(opSkipFiles, 1); err != nil {
		return 0, t.endOrFailure("skip a file", err, math.MaxInt64)
	}
	err := t.tell()
	return t.at, err
}

func (t *tape) ReadBlock(ctx context.Context, block *[device.BlockSize]byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	from := t.at
	n, err := unix.Read(t.fd, block[:])
	switch {
	case n == len(block):
		t.at++
		return nil
	case n > 0 || errors.Is(err, unix.ENOMEM):
		t.at = -1
		return device.ErrOddBlock
	case err != nil:
		return t.endOrFailure("read", err, from)
	}
	// A filemark and the end of the data both read as nothing, but only a filemark is passed.
	if err := t.tell(); err != nil {
		return err
	}
	if t.at > from {
		return device.ErrFilemark
	}
	t.at = -1
	return device.ErrEndOfData
}

func (t *tape) WriteBlock(ctx context.Context, block *[device.BlockSize]byte) error {
	return t.write(ctx, func() error {
		n, err := unix.Write(t.fd, block[:])
		if err == nil && n < len(block) {
			return unix.ENOSPC
		}
		return err
	})
}

func (t *tape) WriteFilemark(ctx context.Context) error {
	return t.write(ctx, func() error { return t.operate(opWriteMarks, 1) })
}

func (t *tape) write(ctx context.Context, put func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := put(); errors.Is(err, unix.EACCES) {
		return device.ErrReadOnly
	} else if err != nil {
		return t.failed("write", err)
	}
	t.at++
	return nil
}

func (t *tape) eject() error {
	if err := errors.Join(t.operate(opEject, 1), unix.Close(t.fd)); err != nil {
		return t.failed("eject", err)
	}
	return nil
}

func (t *tape) Unload(ctx context.Context) error {
	if err := t.eject(); err != nil {
		return err
	}
	return t.putAway(ctx)
}

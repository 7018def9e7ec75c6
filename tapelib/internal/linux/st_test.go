//go:build linux && (amd64 || arm64)

package linux

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/vodplane/tapelib/internal/device"
)

func TestAProtectedOrFullCartridgeIsNoFailureOfTheDrive(t *testing.T) {
	for errno, want := range map[unix.Errno]error{unix.EACCES: device.ErrReadOnly, unix.ENOSPC: device.ErrEndOfTape, unix.EIO: unix.EIO} {
		if err := new(tape).write(t.Context(), func() error { return errno }); !errors.Is(err, want) {
			t.Errorf("a write that st answers with %q gives %v, want %v", errno, err, want)
		}
	}
}

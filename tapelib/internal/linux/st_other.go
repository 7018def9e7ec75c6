//go:build !linux || !(amd64 || arm64)

package linux

import (
	"context"
	"errors"

	"example.com/vodplane/tapelib/internal/device"
)

var errPlatform = errors.New("tape drives need Linux on amd64 or arm64; the virtual library runs anywhere")

func checkDrive(string) error      { return errPlatform }
func eject(string) error           { return errPlatform }
func hasTape(string) (bool, error) { return false, errPlatform }

func openTape(string, func(context.Context) error) (device.Tape, error) { return nil, errPlatform }

package tapelib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib/internal/cartridge"
	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
	"example.com/vodplane/tapelib/internal/linux"
	"example.com/vodplane/tapelib/internal/virtual"
)

type (
	// Bytes is a size, the same type as api.Bytes.
	Bytes = units.Bytes
	// Model describes a library's geometry and times.
	Model = tapetime.Model
	// Library is a robot with its drives and cartridges. Mount gives a Cartridge
	// that is blank or the caller's, and Inspect any agent's, for reading only.
	// Its other methods are Barcodes, Drives, Model and Close.
	Library = cartridge.Library
	// Cartridge is a mounted cartridge, with the methods Append, Verify, Read,
	// Scan, Erase, Label and Unmount.
	Cartridge = cartridge.Cartridge
	// Owner names the cluster and the agent that a cartridge belongs to.
	Owner = format.Owner
	// Label is the first thing on a cartridge: its owner, barcode and format version.
	Label = format.Label
	// Header describes a title fully enough to put it back in a catalogue.
	Header = format.Header
	// File is one of a Header's files, with its Name, Size and SHA256.
	File = manifest.File
	// Digest is a SHA-256 sum: an array of 32 bytes, which is hexadecimal in text.
	Digest = manifest.Digest
	// Archive is a title's Header with its place on a cartridge.
	Archive = cartridge.Archive
	// Contents is what Cartridge.Scan found.
	Contents = cartridge.Contents
	// Position is a place on a cartridge. Its Offset is the space used before it.
	Position = device.Position
)

// Start is the position of a cartridge's first archive.
const Start = cartridge.Start

// Errors to test for with errors.Is. Any other is a failure of the library, a
// drive or the caller's reader, and says nothing about what the tape holds.
var (
	// ErrEndOfTape means that a title did not fit, and must start again on another cartridge.
	ErrEndOfTape = device.ErrEndOfTape
	// ErrNoCartridge means that the library holds no cartridge with that barcode.
	ErrNoCartridge = device.ErrNoCartridge
	// ErrReadOnly means that the cartridge is write-protected, or was mounted by Inspect.
	ErrReadOnly = device.ErrReadOnly
	// ErrForeign means that a cartridge is neither blank nor the caller's.
	ErrForeign = cartridge.ErrForeign
	// ErrWrongCartridge means that the tape is another of the caller's than its barcode says.
	ErrWrongCartridge = cartridge.ErrWrongCartridge
	// ErrVersion means that a tape has a newer format than this package reads.
	ErrVersion = format.ErrVersion
	// ErrCorrupt means that an archive is damaged, torn or not where it should be.
	ErrCorrupt = format.ErrCorrupt
	// ErrContent means that the content given to Append does not match its header.
	ErrContent = format.ErrContent
)

// LTO9 returns the model of a full-height LTO-9 drive in a large library.
func LTO9() Model { return tapetime.LTO9() }

// Footprint returns how much tape a title's archive takes, or why it cannot be written.
func Footprint(h Header) (Bytes, error) { return cartridge.Footprint(h) }

// VirtualConfig describes a library made of files. Zero values take the defaults.
type VirtualConfig struct {
	// Dir holds the cartridges, and nothing else.
	Dir string
	// Cartridges is how many there are at least: 20 by default. A lower number
	// than before removes none.
	Cartridges int
	// Capacity is each cartridge's: 18 TB by default. Files grow only as they are written.
	Capacity Bytes
	// Drives is 2 by default.
	Drives int
	// Speedup divides all the times of LTO9: 1 by default.
	Speedup float64
}

// OpenVirtual opens a library made of files, and makes it if need be.
func OpenVirtual(config VirtualConfig) (*Library, error) {
	model := LTO9()
	cartridges, drives := cmp.Or(config.Cartridges, 20), cmp.Or(config.Drives, 2)
	capacity, speedup := cmp.Or(config.Capacity, model.Capacity), cmp.Or(config.Speedup, 1)
	switch {
	case config.Dir == "":
		return nil, errors.New("a virtual tape library needs a folder")
	case cartridges < 1 || cartridges > 99_999:
		return nil, fmt.Errorf("a virtual tape library has 1 to 99999 cartridges, not %d", cartridges)
	case drives < 1 || drives > 1000:
		return nil, fmt.Errorf("a virtual tape library has 1 to 1000 drives, not %d", drives)
	case capacity < units.MiB:
		return nil, fmt.Errorf("a cartridge needs at least 1 MiB for a label and a title, not %v", capacity)
	case !(speedup >= 1 && speedup <= 1e9):
		return nil, fmt.Errorf("the tape speed-up must be from 1 to 1e9, not %v", speedup)
	}
	// A smaller cartridge has fewer wraps, not shorter ones.
	model.Wraps = max(1, int(float64(model.Wraps)*float64(capacity)/float64(model.Capacity)))
	model.Capacity = capacity
	model = tapetime.Faster(model, speedup)
	changer, err := virtual.Open(config.Dir, cartridges, model)
	if err != nil {
		return nil, err
	}
	return cartridge.NewLibrary(changer, drives, model), nil
}

// LinuxConfig describes a SCSI tape library. With neither Changer nor Drives, it
// is the host's only one, with all the host's drives in the kernel's order.
type LinuxConfig struct {
	// Changer is the robot's generic SCSI device, such as /dev/sg3.
	Changer string
	// Drives are non-rewinding devices such as /dev/nst0, in the order that
	// `mtx status` lists the drives, from its first.
	Drives []string
	// Model is LTO9 by default. It guides planning only: a tape ends where the drive says.
	Model Model
}

// OpenLinux opens a SCSI tape library. It needs Linux and the program mtx.
func OpenLinux(ctx context.Context, config LinuxConfig) (_ *Library, err error) {
	if config.Changer == "" && len(config.Drives) == 0 {
		if config.Changer, config.Drives, err = linux.Discover(os.DirFS("/sys")); err != nil {
			return nil, err
		}
	}
	if config.Changer == "" || len(config.Drives) == 0 {
		return nil, errors.New("a tape library needs a changer such as /dev/sg3 and a drive such as /dev/nst0")
	}
	for i, drive := range config.Drives {
		if slices.Contains(config.Drives[:i], drive) {
			return nil, fmt.Errorf("the tape drive %s is named twice", drive)
		}
	}
	model := cmp.Or(config.Model, LTO9())
	if err := tapetime.Check(model); err != nil {
		return nil, err
	}
	changer, err := linux.Open(ctx, config.Changer, config.Drives)
	if err != nil {
		return nil, err
	}
	return cartridge.NewLibrary(changer, len(config.Drives), model), nil
}

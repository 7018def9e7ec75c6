package datasource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/tape"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// TapeConfig is the settings of a tape agent.
type TapeConfig struct {
	// Library is "virtual" or "linux".
	Library string
	// Capacity is each cartridge's. A real tape ends where its drive says, if that is sooner.
	Capacity api.Bytes

	// A virtual library keeps its Cartridges in Dir, or else in the data folder.
	// Speedup divides all its times, and BatchTime.
	Dir                string
	Cartridges, Drives int
	Speedup            float64
	// Demo says that a virtual library is meant as a demonstration. Otherwise the cluster warns of it.
	Demo bool

	// Changer and Devices are a linux library's robot and drives, such as /dev/sg3 and /dev/nst0.
	// Without them it is the host's only library.
	Changer string
	Devices []string

	// Spool is the space in the data folder for titles in passing. Zero takes
	// half of what is free, up to a terabyte.
	Spool api.Bytes
	// BatchTime is the longest that a title waits for others to be written with.
	BatchTime time.Duration
	// RepackInterval is how often a repack is considered, or zero for never.
	RepackInterval time.Duration
}

func defaultTapeConfig() TapeConfig {
	return TapeConfig{
		Library: "virtual", Capacity: tapelib.LTO9().Capacity, Cartridges: 20, Drives: 2, Speedup: 1,
		BatchTime: 5 * time.Minute, RepackInterval: time.Hour,
	}
}

func (c TapeConfig) validate() error {
	switch linux := c.Library == "linux"; {
	case !linux && c.Library != "virtual":
		return fmt.Errorf("--library is %q: it must be virtual or linux", c.Library)
	case c.Capacity < units.MiB:
		return errors.New("--cartridge-size must be at least 1MiB")
	case c.Cartridges < 1 || c.Drives < 1:
		return errors.New("--cartridges and --drives must be at least 1")
	case !(c.Speedup >= 1):
		return errors.New("--tape-speedup must be at least 1")
	case c.Spool < 0 || c.BatchTime < 0 || c.RepackInterval < 0:
		return errors.New("--spool, --batch-time and --repack-interval cannot be negative")
	case linux && c.Speedup != 1:
		return errors.New("--tape-speedup is for --library virtual only")
	case linux && (c.Changer == "") != (len(c.Devices) == 0):
		return errors.New("give both --changer, such as /dev/sg3, and --tape-devices, such as /dev/nst0,/dev/nst1, or neither")
	case !linux && (c.Changer != "" || len(c.Devices) > 0):
		return errors.New("--changer and --tape-devices need --library linux")
	}
	return nil
}

func (c TapeConfig) openLibrary(ctx context.Context, dataDir string) (*tapelib.Library, error) {
	if c.Library == "linux" {
		model := tapelib.LTO9()
		model.Capacity = c.Capacity
		return tapelib.OpenLinux(ctx, tapelib.LinuxConfig{Changer: c.Changer, Drives: c.Devices, Model: model})
	}
	dir := c.virtualDir(dataDir)
	// New blank cartridges would take the barcodes of those that hold the titles.
	if entries, err := os.ReadDir(dir); len(entries) == 0 && (err == nil || errors.Is(err, fs.ErrNotExist)) && tape.HasIndex(dataDir) {
		return nil, fmt.Errorf("this agent has had a library, but the folder of its virtual one, %s, is missing or empty: "+
			"bring it back, or check --library and --cartridge-dir. If the cartridges are lost for good, start with an empty --data-dir and --new-disk", dir)
	}
	return tapelib.OpenVirtual(tapelib.VirtualConfig{Dir: dir, Cartridges: c.Cartridges, Capacity: c.Capacity, Drives: c.Drives, Speedup: c.Speedup})
}

func (c TapeConfig) virtualDir(dataDir string) string {
	return cmp.Or(c.Dir, filepath.Join(dataDir, "cartridges"))
}

// libraryOpenTime is long because a robot that has just started scans its slots first.
const libraryOpenTime = 10 * time.Minute

// preflightTape refuses a wrong device before the cluster has listed the source.
func preflightTape(c Config) error {
	if c.Tape.Library != "linux" {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), libraryOpenTime)
	defer cancel()
	library, err := c.Tape.openLibrary(ctx, c.DataDir)
	if err != nil {
		return err
	}
	return library.Close()
}

func (a *Agent) openTape(c Config) (source, error) {
	ctx, cancel := context.WithTimeout(context.Background(), libraryOpenTime)
	defer cancel()
	library, err := c.Tape.openLibrary(ctx, c.DataDir)
	if err != nil {
		return nil, err
	}
	kind := protocol.Library(c.Tape.Library)
	if kind == protocol.VirtualLibrary && c.Tape.Demo {
		kind = protocol.DemoLibrary
	} else if kind == protocol.VirtualLibrary {
		a.logger.Warn("this tape library is virtual: its cartridges are files on one disk, yet each counts as a safe copy, "+
			"and titles lose their copies on disk for them. For real tapes use --library linux", "folder", c.Tape.virtualDir(c.DataDir))
	}
	faster := func(d time.Duration) time.Duration { return time.Duration(float64(d) / c.Tape.Speedup) }
	return tape.Open(ctx, tape.Config{
		DataDir: c.DataDir, Library: library, Kind: kind, Spool: c.Tape.Spool, BatchTime: faster(c.Tape.BatchTime), RepackInterval: c.Tape.RepackInterval,
		InventoryInterval: max(time.Second, faster(time.Minute)), Linger: 10 * time.Second,
		ControlPlane: a.controlPlane, Transfer: a.transfer, Metrics: a.metrics, Logger: a.logger,
	})
}

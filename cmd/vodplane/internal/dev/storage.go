package dev

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/units"
)

// The first disks are too small for the built-in catalogue, as real ones would be, so
// titles must give way to each other. The catalogue half fills the first tape library.
// Large disks and a large library join them when the user adds a video.
const (
	firstDisks, laterDisks = 3, 2
	smallDisk              = 14 * units.MB
	largeDisk              = 10 * units.TB

	firstTape, laterTape = "t1", "t2"
	// The catalogue takes two small cartridges, which stay in the two drives.
	smallCartridges, largeCartridges = 3, 8
	smallCartridge                   = 33400 * units.KB
	// tapeSpeedup makes a recall take a few seconds.
	tapeSpeedup = 60
)

func diskID(i int) string { return fmt.Sprintf("d%d", i+1) }

func (c *localCluster) disk(config Config, i int) datasource.Config {
	disk := config.agent(diskID(i))
	// Synthetic viewers bring their own bandwidth, so that they take none from the user.
	disk.Disk.Storage, disk.Disk.Bandwidth = largeDisk, 10*units.Gbps+units.BitRate(config.Viewers)*100*units.Mbps
	if config.Media == "" && config.Viewers > 0 {
		disk.Disk.Memory = diskMemory
	}
	// A folder that is kept from an earlier run may hold the user's videos.
	if size, _ := sizeOf(c.DataDir(disk.ID)); config.Media == "" && i < firstDisks && size < smallDisk+largestClip {
		disk.Disk.Storage = smallDisk
	}
	return disk
}

func (c *localCluster) tape(config Config, id string) datasource.Config {
	tape := config.agent(id)
	tape.Kind, tape.Tape.Demo, tape.Tape.Dir = "tape", true, filepath.Join(c.DataDir(id), "cartridges")
	tape.Tape.Cartridges, tape.Tape.Speedup, tape.Tape.BatchTime = largeCartridges, tapeSpeedup, 2*time.Second
	// A folder that is kept from an earlier run may have longer cartridges.
	if _, longest := sizeOf(tape.Tape.Dir); config.Media == "" && id == firstTape && longest <= smallCartridge {
		tape.Tape.Cartridges, tape.Tape.Capacity = smallCartridges, smallCartridge
	}
	return tape
}

// sizeOf returns the size of all the files in a folder, and of the largest.
func sizeOf(dir string) (size, largest units.Bytes) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error { // what cannot be read is the agent's to report
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				size, largest = size+units.Bytes(info.Size()), max(largest, units.Bytes(info.Size()))
			}
		}
		return nil
	})
	return size, largest
}

// hadLaterSources reports whether an earlier run in the same folder started them.
func (c Config) hadLaterSources() bool {
	_, err := os.Stat(filepath.Join(c.DataDir, diskID(firstDisks)))
	return err == nil
}

// makeRoom returns once there are sources for an upload of a size.
func (c *localCluster) makeRoom(config Config, size units.Bytes) error {
	if config.Media != "" {
		return nil
	}
	// The catalogue is just under half of the first library. Much more would take its last blank cartridge, which brings a warning.
	if tape, err := c.Client.Source(c.Context(), firstTape); err != nil || size <= largestClip && tape.Stored+size <= tape.Storage/2 {
		return err
	}
	return c.addLaterSources(config)
}

func (c *localCluster) addLaterSources(config Config) error {
	c.growing.Do(func() {
		agents := []datasource.Config{c.tape(config, laterTape)}
		for i := range laterDisks {
			agents = append(agents, c.disk(config, firstDisks+i))
		}
		c.growErr = c.StartAgents(agents...)
	})
	return c.growErr
}

package dev

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/units"
)

// The first disks are too small for the built-in catalogue, as real ones would be,
// so titles must give way to each other. Large disks join them when the user adds a video.
const (
	firstDisks, laterDisks = 3, 2
	smallDisk              = 14 * units.MB
	largeDisk              = 10 * units.TB
)

func diskID(i int) string { return fmt.Sprintf("d%d", i+1) }

func (c *localCluster) disk(config Config, i int) datasource.Config {
	disk := c.agent(config, diskID(i))
	// Synthetic viewers bring their own bandwidth, so that they take none from the user.
	disk.Disk.Storage, disk.Disk.Bandwidth = largeDisk, 10*units.Gbps+units.BitRate(config.Viewers)*100*units.Mbps
	if config.Media == "" && config.Viewers > 0 {
		disk.Disk.Memory = diskMemory
	}
	// A folder that is kept from an earlier run may hold the user's videos.
	if config.Media == "" && i < firstDisks && sizeOf(disk.DataDir) < smallDisk+largestClip {
		disk.Disk.Storage = smallDisk
	}
	return disk
}

func sizeOf(dir string) (size units.Bytes) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error { // what cannot be read is the agent's to report
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				size += units.Bytes(info.Size())
			}
		}
		return nil
	})
	return size
}

// hadLaterDisks reports whether an earlier run in the same folder started them.
func (c Config) hadLaterDisks() bool {
	_, err := os.Stat(filepath.Join(c.DataDir, diskID(firstDisks)))
	return err == nil
}

// makeRoom returns once there are disks for an upload of a size.
func (c *localCluster) makeRoom(config Config, size units.Bytes) error {
	if config.Media != "" || size <= largestClip {
		return nil
	}
	return c.addLaterDisks(config)
}

func (c *localCluster) addLaterDisks(config Config) error {
	c.growing.Do(func() {
		var disks []datasource.Config
		for i := range laterDisks {
			disks = append(disks, c.disk(config, firstDisks+i))
		}
		c.growErr = c.startAgents(disks...)
	})
	return c.growErr
}

package datasource

import (
	"strings"
	"testing"
)

func TestASettingThatCannotWorkIsNamed(t *testing.T) {
	for cause, change := range map[string]func(*Config){
		"--bandwidth":          func(c *Config) { c.Disk.Bandwidth = -1 },
		"--scrub-interval":     func(c *Config) { c.Disk.ScrubInterval = -1 },
		"--storage":            func(c *Config) { c.Disk.Storage = 0 },
		"--kind":               func(c *Config) { c.Kind = "cloud" },
		"--files needs --kind": func(c *Config) { c.Archive.Files = "all" },
		"none, public or all":  func(c *Config) { c.Kind, c.Archive.Path, c.Archive.Files = "folder", t.TempDir(), "true" },
		"needs a bucket":       func(c *Config) { c.Kind, c.Archive.Path, c.Archive.Files = "folder", t.TempDir(), "public" },
		"--files-fresh": func(c *Config) {
			c.Kind, c.Archive.Path, c.Archive.Files, c.Archive.FilesFresh = "folder", t.TempDir(), "all", 0
		},
	} {
		config := DefaultConfig()
		config.ID, config.DataDir, config.Disk.Storage = "d1", t.TempDir(), 1e9
		change(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that names %s", err, cause)
		}
	}
}

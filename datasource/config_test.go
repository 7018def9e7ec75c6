package datasource

import (
	"strings"
	"testing"
)

func TestASettingThatCannotWorkIsNamed(t *testing.T) {
	for cause, change := range map[string]func(*Config){
		"--bandwidth":      func(c *Config) { c.Disk.Bandwidth = -1 },
		"--scrub-interval": func(c *Config) { c.Disk.ScrubInterval = -1 },
		"--storage":        func(c *Config) { c.Disk.Storage = 0 },
		"--kind":           func(c *Config) { c.Kind = "cloud" },
	} {
		config := DefaultConfig()
		config.ID, config.DataDir, config.Disk.Storage = "d1", t.TempDir(), 1e9
		change(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that names %s", err, cause)
		}
	}
}

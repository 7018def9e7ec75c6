package controller

import (
	"strings"
	"testing"
)

func TestASettingThatCannotWorkIsNamed(t *testing.T) {
	for cause, change := range map[string]func(*Config){
		"Scheme(9)":       func(c *Config) { c.Selection = 9 },
		"--repair-after":  func(c *Config) { c.RepairAfter = -1 },
		"--stream-memory": func(c *Config) { c.StreamMemory = -1 },
		"--plan-period":   func(c *Config) { c.PlanPeriod = 0 },
		"missing port":    func(c *Config) { c.Listen = "" },
	} {
		config := DefaultConfig()
		config.ID, config.DataDir = "c1", t.TempDir()
		config.Listen, config.RaftListen = "127.0.0.1:0", "127.0.0.1:0"
		change(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that names %s", err, cause)
		}
	}
}

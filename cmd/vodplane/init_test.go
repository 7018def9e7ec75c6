package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestAnAgentThatIsAddedLaterGetsTheClustersOwnControllers(t *testing.T) {
	dir := t.TempDir()
	mustRun(t, "init", dir, "--controllers", "node1")
	mustFail(t, "--controllers", "init", dir, "--agents", "node1,node2")
	mustRun(t, "init", dir, "--controllers", "node1", "--agents", "node1,node2")
	if config := readPage(t, filepath.Join(dir, "d2", "agent.yaml")); !strings.Contains(config, `controllers: ["https://node1:7400"]`) {
		t.Errorf("the new agent has:\n%s", config)
	}
}

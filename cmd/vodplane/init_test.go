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

func TestOnlyATapeAgentOnThisHostGetsAVirtualLibrary(t *testing.T) {
	dir := t.TempDir()
	mustRun(t, "init", dir, "--tapes", "127.0.0.1,localhost:7700,vault.example.com,203.0.113.9")
	for id, library := range map[string]string{"t1": "virtual", "t2": "virtual", "t3": "linux", "t4": "linux"} {
		if config := readPage(t, filepath.Join(dir, id, "agent.yaml")); !strings.Contains(config, "\nlibrary: "+library+"\n") {
			t.Errorf("%s has:\n%s", id, config)
		}
	}
}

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

func TestInitWritesTheConfigsOfFoldersAndBuckets(t *testing.T) {
	dir := t.TempDir()
	mustFail(t, "an absolute path", "init", dir, "--folders", "nas")
	mustFail(t, "a host and a bucket", "init", dir, "--buckets", "node1=")
	mustRun(t, "init", dir, "--folders", `nas=/srv/my: videos`, "--buckets", "nas=videos/films")
	for id, keys := range map[string][]string{
		"f1": {"kind: folder", `path: "/srv/my: videos"`, `listen: ":7800"`},
		"s1": {"kind: s3", `bucket: "videos"`, `prefix: "films"`, `listen: ":7810"`},
	} {
		for _, key := range keys {
			if config := readPage(t, filepath.Join(dir, id, "agent.yaml")); !strings.Contains(config, "\n"+key+"\n") {
				t.Errorf("%s lacks %s:\n%s", id, key, config)
			}
		}
	}
}

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/test/internal/testcluster"
)

// level2DiskFlags gives the disk a host, more storage than any file system has, and
// streams that outlast an old version's wait for unused tickets.
func level2DiskFlags() []string {
	return []string{"--host", "shelf", "--storage", "900000TB", "--stream-idle", "15s", "--scrub-interval", "200ms"}
}

func level2ArchiveFlags(dir string) []string {
	return []string{"--kind", "folder", "--path", filepath.Join(dir, "library"), "--data-dir", filepath.Join(dir, "archive"), "--writable", "--copies", "2"}
}

const segmentSize = 188

// addLevel2 makes a cluster with one disk store all that is new in level 2. It leaves the agents
// stopped and every move forbidden, so that a controller which opens the state later has nothing to change.
func addLevel2(t *testing.T, c *testcluster.Cluster, dir string) {
	r := &archiveRig{Cluster: c, t: t, dir: filepath.Join(dir, "library"), agent: c.NewAgent("a", level2ArchiveFlags(dir)...)}
	disk := c.Agents[0]

	// The old version stays as a spare, because its viewer may only have paused.
	c.Add(api.NewTitle{ID: "replaced", MinCopies: 1}, 500)
	paused := startStream(t, c, "replaced")
	_, err := c.TryAdd(api.NewTitle{ID: "replaced", Replace: true}, testenv.Content("another cut", 600))
	must(t, err)
	request{URL: paused.URL, Header: header{"Range": "bytes=100-199"}}.Expect(t, http.StatusPartialContent)
	c.AwaitSource("d1", func(s api.Source) bool { return s.Spare == 500 && s.Moves == 0 })

	ended := startStream(t, c, "replaced")
	must(t, c.Client.EndStream(t.Context(), ended.ID))

	for _, id := range []string{"adopted", "cached", "changed", "dismissed", "pruned", "vanished"} {
		r.put(id+"/index.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n#EXT-X-ENDLIST\n"))
		r.put(id+"/0.ts", testenv.Content(id, segmentSize))
	}
	r.start(9)
	c.Run("title", "remove", "dismissed")
	r.put("changed/0.ts", testenv.Content("changed", 2*segmentSize))
	must(t, os.RemoveAll(filepath.Join(r.dir, "pruned")))
	if scan := r.scan("--prune", "--yes"); scan.Changed != 1 || len(scan.Vanished) != 1 {
		t.Fatalf("the scan gave %+v", scan)
	}
	for _, id := range []string{"cached", "vanished", "in the log", "in the snapshot", "replaced"} {
		c.Run("title", "pin", id)
		r.awaitHolders(id, "a", "d1")
	}
	// The archive cannot confirm this title, so the erasure of its copy is called off. The archive then writes one of its own.
	must(t, os.RemoveAll(filepath.Join(r.dir, "vanished")))
	c.Run("title", "unpin", "vanished")
	c.Run("title", "evict", "vanished")
	c.AwaitSource("a", func(s api.Source) bool { return s.Archive.Missing == 1 })
	c.Run("title", "pin", "vanished")
	r.awaitHolders("vanished", "a", "d1")

	c.Add(api.NewTitle{ID: "archived"}, 700)
	c.Run("title", "evict", "archived")
	r.awaitHolders("archived", "a")

	stop := func(agents ...*testcluster.Process) {
		for _, agent := range agents {
			agent.Stop()
		}
		for _, agent := range agents {
			c.AwaitState(agent.ID, "down")
		}
	}
	stop(r.agent, disk) // the first to return after most were silent leaves its time
	disk.Start()
	c.AwaitState("d1", "up")

	before := storedFiles(disk)
	c.Add(api.NewTitle{ID: "unreadable", MinCopies: 1}, 800)
	putBack := moveAway(t, slices.DeleteFunc(storedFiles(disk), func(path string) bool { return slices.Contains(before, path) })[0])
	c.AwaitSource("d1", func(s api.Source) bool { return s.Spare == 500+800 && s.Moves == 0 })
	c.Run("cluster", "pause")
	stop(disk)
	putBack()
	c.Run("source", "maintenance", "d1")

	facts := factsOf(r)
	_, id := protocol.SplitPass(ended.ID)
	must(t, facts.Ended.UnmarshalText([]byte(id)))
	facts.write(t, dir)
}

// checkLevel2IsStored fails unless addLevel2 has brought about each new command and field.
func checkLevel2IsStored(t *testing.T, dir string) {
	wantStored(t, dir, map[string]string{
		"controller/raft.db": `"raise-level" "set-usable" "adopt" "prune" "keep-replica" "replace":true "paused":true "host" "agent_level" "kind":"folder" "writable" "copies" "result":"unreadable"`,
		"backup":             `"feature_level" "reconnected" "usable" "host" "agent_level" "kind":"folder" "writable" "copies" "adopted_from" "adopted": "unhashed" "superseded" "spare_until" "unreadable":`,
		"archive/archive.db": `"dismissed": "dir" "stamp"`,
	})
}

// checkLevel2State looks at a controller that no agent has called yet.
func checkLevel2State(t *testing.T, c *testcluster.Cluster, dir string) {
	wantSameState(t, c, dir)
	disk, err := c.Client.Source(t.Context(), "d1")
	if err != nil || disk.Host != "shelf" || disk.Spare != 500+800 {
		t.Errorf("the disk is %+v: %v", disk, err)
	}
	folder, err := c.Client.Source(t.Context(), "a")
	if a := folder.Archive; err != nil || folder.Kind != "folder" || a == nil || !a.Writable || a.Copies != 2 || a.Missing != 1 {
		t.Errorf("the archive is %+v with %+v: %v", folder, a, err)
	}
	if placement, err := c.Client.Placement(t.Context(), "unreadable"); err != nil || len(placement.Replicas) != 1 || !placement.Replicas[0].Unreadable {
		t.Errorf("the unreadable title is at %+v: %v", placement, err)
	}
}

// checkLevel2Agents starts the archive beside the disk, and plays each title from the source that has to hold it.
func checkLevel2Agents(t *testing.T, c *testcluster.Cluster, dir string) {
	facts := readFacts(t, dir)
	for _, folder := range []string{"controller", "agent"} {
		if ended, err := ticket.OpenEnded(filepath.Join(dir, folder), 10); err != nil || !ended.Has(facts.Ended) {
			t.Errorf("the %s has forgotten the stream that was ended: %v", folder, err)
		}
	}
	r := &archiveRig{Cluster: c, t: t}
	c.Run("source", "resume", "d1")
	c.Run("cluster", "resume")
	awaitHolders(t, c, "unreadable", "d1")
	awaitPlay(t, r.playURL("unreadable"), testenv.Content("unreadable", 800))
	awaitPlay(t, r.playURL("replaced"), testenv.Content("another cut", 600))
	for _, id := range []string{"cached", "vanished"} {
		awaitPlay(t, r.playURL(id)+"/0.ts", testenv.Content(id, segmentSize))
	}

	c.AddAgent("a", level2ArchiveFlags(dir)...)
	awaitPlay(t, r.playURL("adopted")+"/0.ts", testenv.Content("adopted", segmentSize))
	awaitPlay(t, r.playURL("changed")+"/0.ts", testenv.Content("changed", 2*segmentSize))
	awaitPlay(t, r.playURL("archived"), testenv.Content("archived", 700))
	if scan := r.scan(); scan.Adopted+scan.Changed > 0 || !slices.Equal(scan.Vanished, []api.VanishedFile{{Title: "vanished", Path: "vanished"}}) {
		t.Errorf("a scan gave %+v", scan)
	}
	awaitHolders(t, c, "vanished", "a", "d1")
	wantTitles(t, c, "adopted", "archived", "cached", "changed", "in the log", "in the snapshot", "replaced", "unreadable", "vanished")
	for id, version := range facts.Versions {
		if title := r.title(id); title.Version != version || title.Missing != (id == "vanished") {
			t.Errorf("%s was of version %s, and is %+v", id, version, title)
		}
	}
	for source, err := range c.Client.Sources(t.Context()) {
		if must(t, err); source.Unknown > 0 {
			t.Errorf("%s has %d replicas that the cluster does not know", source.ID, source.Unknown)
		}
	}
}

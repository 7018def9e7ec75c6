package e2e

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

var newFixture = flag.String("write-fixture", "", "write testdata/formats/`NAME`.zip with the formats of this release")

// writeFixture saves a controller's data folder, whose log goes on after its
// snapshot, a backup, a disk agent's data folder, and what level 2 adds.
func writeFixture(t *testing.T, name string) {
	// Nothing listens at port 0, so a controller that reads these addresses later calls no stranger.
	c, dir := testcluster.New(t, binary, 1, "--advertise", "http://127.0.0.1:0", "--raft-advertise", "127.0.0.1:0"), t.TempDir()
	c.AddDisks(1, append(level2DiskFlags(), "--zone", "rack")...)
	controller, agent := c.Controllers[0], c.Agents[0]
	c.Add(api.NewTitle{ID: "in the snapshot", MinCopies: 1}, 1000)
	c.Add(api.NewTitle{ID: "removed", MinCopies: 1}, 1000)
	controller.Stop()
	controller.Start()
	testcluster.AwaitReady(t, controller)
	c.Add(api.NewTitle{ID: "in the log", MinCopies: 1, Entry: "földer/a b.mp4"}, 1000)
	must(t, setRevenue(t.Context(), c.Client, "in the snapshot", 2.5))
	c.Run("title", "remove", "removed")
	c.Run("cluster", "rotate-key")
	c.Run("cluster", "pause")
	c.Run("cluster", "resume")
	awaitStoredFiles(t, 2, agent)
	addLevel2(t, c, dir)
	c.Run("cluster", "backup", filepath.Join(dir, "backup"))
	controller.Kill()
	must(t, os.Rename(controller.DataDir, filepath.Join(dir, "controller")))
	must(t, os.Rename(agent.DataDir, filepath.Join(dir, "agent")))
	checkLevel2IsStored(t, dir)
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, _ fs.DirEntry, err error) error {
		if data, _ := os.ReadFile(filepath.Join(dir, name)); bytes.Contains(data, []byte(filepath.Dir(dir))) { // a folder has no data
			return fmt.Errorf("%s names a folder of this machine", name)
		}
		return err
	}))

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(dir)))
	must(t, archive.Close())
	writeFile(t, "testdata", "formats/"+name+".zip", packed.Bytes())
}

func TestWhatEachReleaseWroteStillOpens(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	if *newFixture != "" {
		if _, err := os.Stat("testdata/formats/" + *newFixture + ".zip"); err == nil {
			t.Fatalf("the fixture %s exists, and what a release wrote must stay as it is", *newFixture)
		}
		writeFixture(t, *newFixture)
	}
	fixtures, _ := filepath.Glob("testdata/formats/*.zip") // the pattern is well formed
	if len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		for _, from := range []string{"controller", "log", "backup"} {
			t.Run(filepath.Base(fixture)+"/"+from, func(t *testing.T) { openFixture(t, fixture, from) })
		}
	}
}

// openFixture starts a controller from its data folder, from that folder's log alone, or from the backup.
func openFixture(t *testing.T, fixture, from string) {
	archive, err := zip.OpenReader(fixture)
	must(t, err)
	defer archive.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, archive))

	var c *testcluster.Cluster
	if from == "log" {
		must(t, os.RemoveAll(filepath.Join(dir, "controller", "snapshots")))
	}
	if from == "backup" {
		c = testcluster.New(t, binary, 1)
		c.Run("cluster", "restore", filepath.Join(dir, "backup"))
	} else {
		c = testcluster.New(t, binary, 1, "--data-dir", filepath.Join(dir, "controller"))
	}
	_, err = os.Stat(filepath.Join(dir, factsFile))
	hasLevel2, ids := err == nil, []string{"in the log", "in the snapshot"}
	if hasLevel2 {
		checkLevel2State(t, c, dir)
	} else {
		wantTitles(t, c, ids...)
	}
	c.AddDisks(1, "--data-dir", filepath.Join(dir, "agent"), "--scrub-interval", "200ms")
	for _, id := range ids {
		title, err := c.Client.Title(t.Context(), id)
		must(t, err)
		if want := []float64{1, 2.5}[slices.Index(ids, id)]; title.Revenue != want || title.Copies != 1 {
			t.Errorf("%s has a revenue of %v and %d copies, want %v and 1", id, title.Revenue, title.Copies, want)
		}
		awaitPlay(t, c.URL()+title.PlayPath, testenv.Content(id, 1000))
	}
	if hasLevel2 {
		checkLevel2Agents(t, c, dir)
	}
}

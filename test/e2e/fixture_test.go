package e2e

import (
	"archive/zip"
	"bytes"
	"flag"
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
// snapshot, a backup and a disk agent's data folder.
func writeFixture(t *testing.T, name string) {
	// Nothing listens at port 0, so a controller that reads these addresses later calls no stranger.
	c, dir := testcluster.New(t, binary, 1, "--advertise", "http://127.0.0.1:0", "--raft-advertise", "127.0.0.1:0"), t.TempDir()
	c.AddDisks(1, "--zone", "rack")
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
	c.Run("cluster", "backup", filepath.Join(dir, "backup"))
	agent.Stop()
	controller.Kill()
	must(t, os.Rename(controller.DataDir, filepath.Join(dir, "controller")))
	must(t, os.Rename(agent.DataDir, filepath.Join(dir, "agent")))

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(dir)))
	must(t, archive.Close())
	writeFile(t, "testdata", "formats/"+name+".zip", packed.Bytes())
}

func TestWhatEachReleaseWroteStillOpens(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	if *newFixture != "" {
		writeFixture(t, *newFixture)
	}
	fixtures, _ := filepath.Glob("testdata/formats/*.zip") // the pattern is well formed
	if len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		for _, from := range []string{"controller", "backup"} {
			t.Run(filepath.Base(fixture)+"/"+from, func(t *testing.T) { openFixture(t, fixture, from == "backup") })
		}
	}
}

func openFixture(t *testing.T, fixture string, fromBackup bool) {
	archive, err := zip.OpenReader(fixture)
	must(t, err)
	defer archive.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, archive))

	var c *testcluster.Cluster
	if fromBackup {
		c = testcluster.New(t, binary, 1)
		c.Run("cluster", "restore", filepath.Join(dir, "backup"))
	} else {
		c = testcluster.New(t, binary, 1, "--data-dir", filepath.Join(dir, "controller"))
	}
	c.AddDisks(1, "--data-dir", filepath.Join(dir, "agent"))
	ids := []string{"in the log", "in the snapshot"}
	wantTitles(t, c, ids...)
	for _, id := range ids {
		title, err := c.Client.Title(t.Context(), id)
		must(t, err)
		if want := []float64{1, 2.5}[slices.Index(ids, id)]; title.Revenue != want || title.Copies != 1 {
			t.Errorf("%s has a revenue of %v and %d copies, want %v and 1", id, title.Revenue, title.Copies, want)
		}
		awaitPlay(t, c.URL()+title.PlayPath, testenv.Content(id, 1000))
	}
}

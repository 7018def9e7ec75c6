package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

var newFixture = flag.String("write-fixture", "", "write testdata/formats/`NAME`.zip with the formats of this release")

// newFixtureCluster starts a controller whose data names no address of this machine. Nothing
// listens at port 0, so a controller that reads these addresses later calls no stranger.
func newFixtureCluster(t *testing.T, flags ...string) *testcluster.Cluster {
	return testcluster.New(t, binary, 1, append(flags, "--advertise", "http://127.0.0.1:0", "--raft-advertise", "127.0.0.1:0")...)
}

// writeFixture saves a controller's data folder, whose log goes on after its
// snapshot, a backup, a disk agent's data folder, and what levels 2 and 3 add.
func writeFixture(t *testing.T, name string) {
	c, dir := newFixtureCluster(t), t.TempDir()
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
	writeLevel3(t, filepath.Join(dir, level3Folder))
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

// startFrom starts a controller from its data folder, from that folder's log alone, or from the backup.
func startFrom(t *testing.T, dir, from string, flags ...string) *testcluster.Cluster {
	switch from {
	case "backup":
		c := testcluster.New(t, binary, 1, flags...)
		c.Run("cluster", "restore", filepath.Join(dir, "backup"))
		return c
	case "log":
		must(t, os.RemoveAll(filepath.Join(dir, "controller", "snapshots")))
	}
	return testcluster.New(t, binary, 1, append(flags, "--data-dir", filepath.Join(dir, "controller"))...)
}

func openFixture(t *testing.T, fixture, from string) {
	t.Parallel()
	archive, err := zip.OpenReader(fixture)
	must(t, err)
	defer archive.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, archive))
	if _, err := os.Stat(filepath.Join(dir, level3Folder)); err == nil {
		openLevel3(t, filepath.Join(dir, level3Folder), from)
	}

	c := startFrom(t, dir, from)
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

// factsFile is in every fixture from level 2 on.
const factsFile = "facts.json"

// fixtureFacts is what differs each time that a fixture is written.
type fixtureFacts struct {
	// Modified has the times of the library's files, which a zip file would round.
	Modified map[string]time.Time `json:"modified"`
	Versions map[string]string    `json:"versions"`
	Ended    ticket.StreamID      `json:"ended,omitzero"`
	// Tokens has each token's secret by its name.
	Tokens map[string]string `json:"tokens,omitempty"`
}

// factsOf notes the versions of a cluster's titles, and the times of its library's files.
func factsOf(r *archiveRig) fixtureFacts {
	facts := fixtureFacts{Modified: map[string]time.Time{}, Versions: map[string]string{}}
	for title, err := range r.Client.Titles(r.t.Context()) {
		must(r.t, err)
		facts.Versions[title.ID] = title.Version
	}
	must(r.t, fs.WalkDir(os.DirFS(r.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			facts.Modified[name] = info.ModTime().UTC()
		}
		return err
	}))
	return facts
}

func (f fixtureFacts) write(t *testing.T, dir string) {
	data, err := json.Marshal(f)
	must(t, err)
	writeFile(t, dir, factsFile, data)
}

// readFacts also gives the library's files their times back.
func readFacts(t *testing.T, dir string) (facts fixtureFacts) {
	data, err := os.ReadFile(filepath.Join(dir, factsFile))
	must(t, err)
	must(t, json.Unmarshal(data, &facts))
	for name, at := range facts.Modified {
		must(t, os.Chtimes(filepath.Join(dir, "library", name), at, at))
	}
	return facts
}

// wantStored fails unless each file has each of its words.
func wantStored(t *testing.T, dir string, words map[string]string) {
	for name, wanted := range words {
		data, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		for text := range strings.FieldsSeq(wanted) {
			if !bytes.Contains(data, []byte(text)) {
				t.Fatalf("%s lacks %s", name, text)
			}
		}
	}
}

// backupValues returns each value in a backup by its path, which starts with the id of its title or source.
func backupValues(t *testing.T, path string) map[string]string {
	values := map[string]string{}
	var add func(path string, value json.RawMessage)
	add = func(path string, value json.RawMessage) {
		var object map[string]json.RawMessage
		var array []json.RawMessage
		if json.Unmarshal(value, &object) != nil && json.Unmarshal(value, &array) != nil {
			values[path] = string(value)
		}
		for key, inner := range object {
			add(path+"."+key, inner)
		}
		for i, inner := range array {
			add(fmt.Sprintf("%s.%d", path, i), inner)
		}
	}
	data, err := os.ReadFile(path)
	must(t, err)
	lines := slices.Collect(bytes.Lines(data))
	for _, line := range lines[1 : len(lines)-1] { // between the heading and the checksum
		var record struct{ Source, Title struct{ ID string } }
		must(t, json.Unmarshal(line, &record))
		add(record.Source.ID+record.Title.ID, line)
	}
	return values
}

// wantSameState compares a controller that no agent has called yet with the one that wrote the fixture.
func wantSameState(t *testing.T, c *testcluster.Cluster, dir string) {
	awaitLevel(t, c, levelOf(binary))
	c.Run("cluster", "backup", filepath.Join(dir, "again"))
	got := backupValues(t, filepath.Join(dir, "again"))
	for path, want := range backupValues(t, filepath.Join(dir, "backup")) {
		// The log has gone on, the level has risen, and a restore marks each source as down anew.
		if changes := path == ".settings.index" || path == ".settings.feature_level" || strings.HasSuffix(path, ".source.since"); !changes && got[path] != want {
			t.Errorf("%s is %s, want %s", path, got[path], want)
		}
	}
}

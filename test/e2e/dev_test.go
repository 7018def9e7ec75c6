package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// devCluster is a running `vodplane dev`, with what it printed.
type devCluster struct {
	*testcluster.Process
	client *api.Client
	Titles []struct {
		ID, URL    string
		GatewayURL string `json:"gateway_url"`
	}
	Left []struct{ Path, Reason string } `json:"left_out"`
}

func startDev(t *testing.T, dataDir string, flags ...string) devCluster {
	t.Helper()
	return startDevOf(t, binary, dataDir, flags...)
}

func startDevOf(t *testing.T, binary *testcluster.Binary, dataDir string, flags ...string) devCluster {
	t.Helper()
	c, address := testcluster.Empty(t, binary), testcluster.FreeAddress(t)
	d := devCluster{Process: c.NewProcess("dev", "http://"+address, append([]string{"dev", "--json", "--listen", address, "--data-dir", dataDir}, flags...)...)}
	d.client = c.ClientOf(d.Process)
	d.Start()
	testenv.Eventually(t, func() error {
		if !d.Running() {
			t.Fatal("dev has ended")
		}
		_, result, _ := strings.Cut("\n"+d.Log(), "\n{")
		return json.NewDecoder(strings.NewReader("{" + result)).Decode(&d)
	})
	return d
}

func TestDevShowsReplicationDereplicationAndRecallWhileItsURLsKeepPlaying(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("tastes shift in real time")
	}
	dataDir, want := t.TempDir(), []byte(projectFile(t, "cmd/vodplane/internal/clip/clip.mp4"))
	d, ready := startDev(t, dataDir), time.Now()
	play := func() {
		t.Helper()
		must(t, testcluster.Play(t.Context(), d.Titles[0].URL, want))
		must(t, testcluster.Play(t.Context(), d.Titles[0].GatewayURL, want))
	}
	play()
	replicated := map[string]time.Time{} // when each title was first copied for its demand
	await := func(what string, is func(api.Move) bool) {
		t.Helper()
		testenv.Eventually(t, func() error {
			var first time.Time
			for move, err := range d.client.RecentMoves(t.Context()) {
				if must(t, err); move.Op == "copy" && move.Reason == "demand" {
					replicated[move.Title] = move.Started
				}
				if move.Ended && is(move.Move) {
					first = move.Started
				}
			}
			if first.IsZero() {
				return fmt.Errorf("there has been no %s", what)
			}
			t.Logf("the first %s began after %.0f s", what, first.Sub(ready).Seconds())
			return nil
		})
		play()
	}
	await("replication", func(m api.Move) bool { return m.Op == "copy" && m.Reason == "demand" })
	await("recall", func(m api.Move) bool { return m.Op == "copy" && m.Reason == "viewer" })
	await("dereplication", func(m api.Move) bool {
		since, copied := replicated[m.Title]
		return m.Op == "retire" && copied && m.Started.After(since)
	})
	testenv.Eventually(t, func() error {
		_, err := d.client.Title(t.Context(), "first-snow")
		return err
	})
	if frames(t, d.URL+"/play/first-snow?wait=1m") != frames(t, d.Titles[0].URL) {
		t.Error("a title of the catalogue does not decode as the clip does")
	}
	for source, err := range d.client.Sources(t.Context()) {
		if must(t, err); source.Stored+source.Spare < source.Storage*2/5 {
			t.Errorf("a source looks unused: %+v", source)
		}
	}
	film := testenv.Content("film", 20_000_000)
	if _, stderr, err := binary.Run(t, "title", "add", writeFile(t, t.TempDir(), "film.bin", film), "--bitrate", "10Mbps", "--duration", "16s", "--server", d.URL); err != nil {
		t.Errorf("there is no room for the user's film: %s", stderr)
	}
	must(t, testcluster.Play(t.Context(), d.URL+"/play/film", film))
	testenv.Eventually(t, func() error {
		_, err := d.client.EvictTitle(t.Context(), "film") // which needs its minimum on tape
		return err
	})
	d.Stop()
	if strings.Contains(d.Log(), "level=") {
		t.Errorf("dev warned:\n%s", d.Log())
	}

	t.Run("in the same folder with a crowd", func(t *testing.T) {
		d := startDev(t, dataDir, "--viewers", "400")
		holder, err := d.client.Explain(t.Context(), d.Titles[0].ID)
		must(t, err)
		testenv.Eventually(t, func() error {
			if source, err := d.client.Source(t.Context(), holder.Sources[0].Source); err != nil || source.Load < 0.95 {
				return fmt.Errorf("the source is not full: %+v, %w", source, err)
			}
			return nil
		})
		for range 20 {
			must(t, testcluster.Play(t.Context(), d.Titles[0].URL, want))
		}
		d.Stop()
	})

}

func TestDevAddsALargeLibraryBeforeSmallUploadsFillTheFirst(t *testing.T) {
	t.Parallel()
	d := startDev(t, t.TempDir(), "--viewers", "0")
	testenv.Eventually(t, func() error {
		if tape, err := d.client.Source(t.Context(), "t1"); err != nil || tape.Replicas < 25 {
			return fmt.Errorf("the catalogue is not on tape: %+v, %w", tape, err)
		}
		return nil
	})
	if _, err := d.client.Source(t.Context(), "t2"); !api.HasCode(err, api.CodeNotFound) {
		t.Fatalf("the catalogue alone brought a second library: %v", err)
	}
	short := writeFile(t, t.TempDir(), "short.bin", testenv.Content("short", 1_000_000))
	if _, stderr, err := binary.Run(t, "title", "add", short, "--bitrate", "1Mbps", "--duration", "8s", "--server", d.URL); err != nil {
		t.Fatalf("%v: %s", err, stderr)
	}
	if tape, err := d.client.Source(t.Context(), "t2"); err != nil || tape.Storage < 1e12 {
		t.Errorf("the second library is %+v: %v", tape, err)
	}
}

// snapshot describes all that is in a folder, to the modification time.
func snapshot(t *testing.T, dir string) (text string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			text += fmt.Sprintln(path, info.Mode(), info.Size(), info.ModTime())
		}
		return err
	}))
	return text
}

func TestDevServesAFolderWithOddNamesAndABrokenFileAndLeavesItUnchanged(t *testing.T) {
	t.Parallel()
	media, dataDir, want := t.TempDir(), t.TempDir(), map[string][]byte{}
	for path, id := range map[string]string{
		"Été à Noël.mp4": "Été à Noël", "100% <b>#1?.MP4": "100% <b>#1?", "a/pilot.mp4": "a - pilot", "b/pilot.mp4": "b - pilot",
	} {
		want[id] = clip(t, id)
		writeFile(t, media, path, want[id])
	}
	broken := writeFile(t, media, "broken.mp4", clip(t, "")[:900])
	before := snapshot(t, media)

	start := func(flags ...string) devCluster {
		t.Helper()
		d := startDev(t, dataDir, append(flags, "--media", media)...)
		if len(d.Titles) != len(want) || len(d.Left) != 1 || d.Left[0].Path != broken || d.Left[0].Reason == "" {
			t.Fatalf("dev printed %s", d.Log())
		}
		for _, title := range d.Titles {
			must(t, testcluster.Play(t.Context(), title.URL, want[title.ID]))
		}
		return d
	}
	d := start()
	if tape, err := d.client.Source(t.Context(), "t1"); err != nil || tape.Library != "demo" || strings.Contains(d.Log(), "library is virtual") {
		t.Errorf("dev warns of its library %+v, %v:\n%s", tape, err, d.Log())
	}
	if viewers := d.Metric(admitted); viewers != float64(len(want)) {
		t.Errorf("there were %v viewers, but the test made %d", viewers, len(want))
	}
	d.Stop()

	d = start("--viewers", "50")
	testenv.Eventually(t, func() error {
		if viewers := d.Metric(admitted); viewers < 10 {
			return fmt.Errorf("there were only %v viewers", viewers)
		}
		return nil
	})
	d.Stop()
	if after := snapshot(t, media); after != before {
		t.Errorf("the folder was\n%s\nand is\n%s", before, after)
	}
}

func TestDevPlaysALargeLibraryWithoutCopyingIt(t *testing.T) {
	t.Parallel()
	media, dataDir := t.TempDir(), t.TempDir()
	// A box whose length is 0 runs to the end of the file, which takes no room because it is sparse.
	start := append(clip(t, ""), "\x00\x00\x00\x00free"...)
	must(t, os.Truncate(writeFile(t, media, "epic.mp4", start), 500_000_000))
	d := startDev(t, dataDir, "--media", media)
	got := request{URL: d.Titles[0].URL, Header: header{"Range": fmt.Sprintf("bytes=0-%d", len(start)-1)}, Follow: true}.Expect(t, http.StatusPartialContent)
	if p, err := d.client.Placement(t.Context(), "epic"); err != nil || len(p.Replicas) != 1 || p.Replicas[0].Source != "f1" || !bytes.Equal(got.Body, start) {
		t.Errorf("the title does not play from its folder alone: %+v, %v", p, err)
	}
	d.Stop()
}

func TestDevMakesNoSecondTitleOfWhatTheReleaseHasCopied(t *testing.T) {
	t.Parallel()
	media, dataDir := t.TempDir(), t.TempDir()
	writeFile(t, media, "a/pilot.mp4", clip(t, "pilot"))
	startDevOf(t, release, dataDir, "--media", media).Stop()

	writeFile(t, media, "b/pilot.mp4", clip(t, "b - pilot"))
	d := startDev(t, dataDir, "--media", media)
	var ids []string
	for title, err := range d.client.Titles(t.Context()) {
		must(t, err)
		must(t, testcluster.Play(t.Context(), d.URL+title.PlayPath, clip(t, title.ID)))
		ids = append(ids, title.ID)
	}
	if !slices.Equal(ids, []string{"b - pilot", "pilot"}) || len(d.Titles) != 2 {
		t.Errorf("the titles are %q, and dev printed %s", ids, d.Log())
	}
	d.Stop()
}

func TestDevRefusesWhatItCannotDo(t *testing.T) {
	t.Parallel()
	media := t.TempDir()
	for cause, flags := range map[string][]string{
		"must be from 0 to 1000": {"--viewers", "-1"},
		"no such file":           {"--media", filepath.Join(media, "missing")},
		"inside --media":         {"--media", media, "--data-dir", filepath.Join(media, "data")},
	} {
		_, stderr, err := binary.Run(t, append([]string{"dev", "--listen", testcluster.FreeAddress(t)}, flags...)...)
		if err == nil || !strings.Contains(stderr, cause) {
			t.Errorf("dev %v: %v: %q; want a failure that names %q", flags, err, stderr, cause)
		}
	}
	if entries, _ := os.ReadDir(media); len(entries) > 0 {
		t.Errorf("the folder has %v", entries)
	}
}

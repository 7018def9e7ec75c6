package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const blockSize = 256 << 10

func wantRange(t *testing.T, url string, data []byte, from, to int) {
	t.Helper()
	got := request{URL: url, Follow: true, Header: header{"Range": fmt.Sprintf("bytes=%d-%d", from, to-1)}}.Expect(t, http.StatusPartialContent)
	if !bytes.Equal(got.Body, data[from:to]) {
		t.Errorf("%s gives wrong bytes from %d to %d", url, from, to)
	}
}

// sizeBelow adds up the files below a folder of a process's data.
func sizeBelow(p *process, dir string) (size int64) {
	_ = filepath.WalkDir(filepath.Join(p.DataDir, dir), func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			size += info.Size()
		}
		return nil
	})
	return size
}

func (r *archiveRig) awaitKept(title string, want int) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		partial, err := r.Client.PartialCopies(r.t.Context(), title)
		kept := 0
		for _, c := range partial.Copies {
			kept += int(c.Kept)
		}
		if err == nil && kept != want {
			err = fmt.Errorf("%s has %+v, want %d bytes", title, partial, want)
		}
		return err
	})
}

func awaitNoPartialCopies(t *testing.T, disk *process) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if size := sizeBelow(disk, "partial"); size > 0 {
			return fmt.Errorf("%s keeps %d bytes", disk.ID, size)
		}
		return nil
	})
}

func TestAHomeKeepsWhatIsWatchedAndAWholeCopyReadsOnlyTheRest(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const size, watched = 12 * blockSize, 4 * blockSize
		data := r.put("film.mp4", film(t, "film", size))
		r.start(1)
		r.AddAgent("d2", "--storage", "1GB")
		g, home := r.AddGateway("g1"), r.Process(startStream(t, r.Cluster, "film").Source)
		var viewers sync.WaitGroup
		for _, url := range []string{r.playURL("film"), r.playURL("film"), g.URL + "/play/film", g.URL + "/media/film"} {
			viewers.Go(func() { wantRange(t, url, data, blockSize, blockSize+watched) })
		}
		viewers.Wait()
		r.awaitKept("film", watched)
		r.AwaitSource(home.ID, func(s api.Source) bool {
			return s.PartialCopies == 1 && s.Watched == api.Watched{FromDisk: 3 * watched, FromArchive: watched, Saved: 3 * watched}
		})
		for command, want := range map[string]string{
			"title show film": "on " + home.ID + ", which is 33%", "title explain film": "it is the title's home", "source show " + home.ID: "Partial copies",
		} {
			if output := r.Run(strings.Fields(command)...); !strings.Contains(output, want) {
				t.Errorf("%s lacks %q:\n%s", command, want, output)
			}
		}
		if saved := r.Controllers[0].Metric(`vodplane_source_saved_bytes_total{source="` + home.ID + `"}`); saved != 3*watched || r.read("viewer") != watched {
			t.Errorf("four viewers of %d bytes read %d from the archive, and saved %v", watched, r.read("viewer"), saved)
		}

		other := without([]*process{r.Process("d1"), r.Process("d2")}, home)[0]
		r.Run("source", "maintenance", home.ID)
		wantRange(t, r.playURL("film"), data, watched, 2*watched)
		r.Run("source", "resume", home.ID)
		r.awaitKept("film", 2*watched) // seven blocks, since both disks have one
		r.Run("title", "pin", "film", other.ID)
		r.awaitHolders("film", "a", other.ID)
		if wantFile(t, r.playURL("film"), data); r.read("copy") != size-7*blockSize {
			t.Errorf("the copy read %d bytes from the archive, want %d", r.read("copy"), size-7*blockSize)
		}
		r.Run("title", "remove", "film")
		awaitNoPartialCopies(t, home)
	}, inFolder, inReal)
}

func TestAPartialCopyOutlastsAKillAndItsArchiveAndABadBlockIsOnlyAMiss(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const size, watched = 8 * blockSize, 4 * blockSize
		data, disk := r.put("film.mp4", film(t, "film", size)), r.Process("d1")
		r.put("cold.mp4", clip(t, "cold"))
		r.start(2)
		wantRange(t, r.playURL("film"), data, 0, watched)
		r.awaitKept("film", watched)
		restart := func(meanwhile func()) {
			disk.Kill()
			meanwhile()
			disk.Start()
			testcluster.AwaitReady(t, disk)
			r.AwaitState("d1", "up")
		}
		restart(func() { flipBlocks(t, disk, 1) })
		r.awaitKept("film", watched)
		if wantRange(t, r.playURL("film"), data, 0, watched); r.read("viewer") != watched+blockSize || disk.Metric("vodplane_agent_damaged_blocks_total") != 1 {
			t.Errorf("%d bytes were read from the archive, want one block more than %d", r.read("viewer"), watched)
		}
		r.awaitKept("film", watched)

		r.restartDisk("--scrub-interval", "1s")
		wantRange(t, r.playURL("film"), data, 0, watched)
		flipBlocks(t, disk, 1) // after its first read, so only the scrub can find it
		r.awaitKept("film", watched-blockSize)
		wantRange(t, r.playURL("film"), data, 0, watched)
		r.awaitKept("film", watched)

		restart(r.agent.Stop)
		wantRange(t, r.playURL("film"), data, 0, watched)
		request{URL: r.playURL("film"), Follow: true, Header: header{"Range": fmt.Sprintf("bytes=%d-", watched)}}.Expect(t, http.StatusServiceUnavailable)
		request{URL: r.playURL("cold")}.Expect(t, http.StatusServiceUnavailable)

		r.Run("source", "drain", "d1")
		awaitNoPartialCopies(t, disk)
	}, inFolder)
}

// flipBlocks changes a byte in each of the first few files of a disk's partial copies.
func flipBlocks(t *testing.T, disk *process, most int) {
	paths, _ := filepath.Glob(filepath.Join(disk.DataDir, "partial", "*", "*.data")) // the pattern is well formed
	for _, path := range paths[:min(most, len(paths))] {
		if data, err := os.ReadFile(path); err == nil && len(data) > 0 {
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			must(t, err)
			_, err = file.WriteAt([]byte{^data[len(data)/2]}, int64(len(data)/2))
			must(t, errors.Join(err, file.Close()))
		}
	}
}

func TestPartialCopiesStayWithinTheStorageAndGiveWayToAnUpload(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const storage = 3_000_000
		disk := r.restartDisk("--storage", "3MB")
		data := r.put("film.mp4", film(t, "film", 2*storage))
		r.start(1)
		wantFile(t, r.playURL("film"), data)
		r.AwaitSource("d1", func(s api.Source) bool { return s.Partial > storage*3/4 })
		within := func() {
			t.Helper()
			if partial, replicas := sizeBelow(disk, "partial"), sizeBelow(disk, "replicas"); partial == 0 || partial+replicas > storage {
				t.Errorf("partial copies take %d bytes and replicas %d, of %d", partial, replicas, storage)
			}
		}
		within()
		uploaded := r.Add(api.NewTitle{ID: "upload", MinCopies: 1}, 2_000_000)
		within()
		wantFile(t, r.playURL("film"), data)
		wantFile(t, r.playURL("upload"), uploaded)
		within()
	}, inFolder)
}

func TestAGatewaysViewerPlaysOnWhenTheHomeIsLost(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		want := r.put("film.mp4", film(t, "film", pacedSize))
		r.start(1)
		paced := []string{"--stream-speed", "1", "--stream-burst", "0"}
		r.restartDisk(paced...)
		r.AddAgent("d2", append(paced, "--storage", "1GB")...)
		partial, err := r.Client.PartialCopies(t.Context(), "film")
		must(t, err)
		g, home := r.AddGateway("g1"), r.Process(partial.Home)
		v := startViewing(t, &http.Client{Timeout: time.Minute}, g.URL+"/play/film", want)
		awaitStreams(t, map[*process]float64{home: 1})
		r.AwaitSource("a", func(s api.Source) bool { return s.Streams == 1 })
		if status, err := r.Client.Status(t.Context()); err != nil || status.Streams != 1 {
			t.Errorf("the cluster counts %d streams for one viewer: %v", status.Streams, err)
		}
		home.Kill()
		must(t, v.end())
		if other := without([]*process{r.Process("d1"), r.Process("d2")}, home)[0]; other.Metric("vodplane_agent_partial_bytes") == 0 {
			t.Error("the viewer did not go on at the next home")
		}
	}, inFolder)
}

func TestAReplicaThatNobodyWatchesGivesWayToPartialCopies(t *testing.T) {
	t.Parallel()
	c, dir := testcluster.New(t, binary, 1, "--plan-period", "1s"), t.TempDir()
	c.AddAgent("d1", "--storage", "3MB")
	watched := film(t, "watched", 2_000_000)
	writeFile(t, dir, "watched.mp4", watched)
	writeFile(t, dir, "idle.mp4", film(t, "idle", 2_500_000))
	c.AddAgent("a", "--kind", "folder", "--path", dir)
	c.AwaitTitles(2)
	c.Run("title", "pin", "idle")
	c.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == 1 })
	c.Run("title", "unpin", "idle")
	wantFile(t, c.URL()+"/play/watched", watched)
	c.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == 0 })
	testenv.Eventually(t, func() error {
		wantFile(t, c.URL()+"/play/watched", watched)
		if kept := sizeBelow(c.Process("d1"), "partial"); kept < int64(len(watched)) {
			return fmt.Errorf("the disk keeps only %d bytes", kept)
		}
		return nil
	})
}

package e2e

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

func TestViewersOfAnOldVersionGetEachFileThatHasNotChanged(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		old, next := hlsPackage(t, "v", "old-master.m3u8", 2, "f-360"), hlsPackage(t, "v", "new-master.m3u8", 2, "f-360", "g-720")
		r.putAll(old, "")
		r.start(1)
		g, before := r.AddGateway("g1"), r.title("v")
		viewers := []string{startStream(t, r.Cluster, "v").URL, relayed(t, g, "/play/v"), relayed(t, g, "/media/v")}
		for _, url := range viewers {
			wantFile(t, beside(url, "f-360-0.mp4"), old["v/f-360-0.mp4"])
		}

		r.delete("v/old-master.m3u8")
		r.putAll(next, "g-720|new-master")
		r.put("v/poster.jpg", []byte("another poster"))
		request{URL: beside(viewers[0], "poster.jpg"), Follow: true}.Expect(t, http.StatusGone) // which has the agent scan
		if r.scan(); r.title("v").Version == before.Version {
			t.Fatal("the title has no new version")
		}
		r.touch("v/f-360-1.mp4")
		r.agent.Stop()
		r.start(1)
		r.scan()
		r.AwaitState("a", "up")
		for i, url := range viewers {
			lost := []int{http.StatusGone, http.StatusGone, http.StatusNotFound}[i]
			wantFile(t, beside(url, "f-360-0.mp4"), old["v/f-360-0.mp4"])
			request{URL: beside(url, "poster.jpg"), Follow: true}.Expect(t, lost)
			wantFile(t, beside(url, "f-360.m3u8"), old["v/f-360.m3u8"])
		}
		wantFile(t, r.playURL("v"), next["v/new-master.m3u8"])

		// A title that has lost a segment is no replica, but its viewers get the others until it is removed.
		r.delete("v/g-720-0.mp4")
		r.scan()
		wantFile(t, beside(viewers[0], "f-360-0.mp4"), old["v/f-360-0.mp4"])
		r.Run("title", "remove", "v")
		r.AwaitSource("a", func(s api.Source) bool { return s.Replicas+s.Moves == 0 })
		awaitNoPartialCopies(t, r.Process("d1"))
		for _, url := range viewers {
			request{URL: beside(url, "f-360-0.mp4"), Follow: true}.Expect(t, http.StatusNotFound)
		}
	}, inFolder, inFake)
}

func TestADiskFetchesOnlyWhatIsNewAndItsViewersFallBackOnTheArchive(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		old, next := hlsPackage(t, "v", "master.m3u8", 3, "f-360"), hlsPackage(t, "v", "master.m3u8", 3, "a-240", "f-360", "g-720")
		r.putAll(old, "")
		r.start(1)
		r.Run("title", "pin", "v")
		r.awaitHolders("v", "a", "d1")
		g := r.AddGateway("g1")
		viewer, copied := relayed(t, g, "/play/v"), r.read("copy")
		wantFile(t, beside(viewer, "f-360-0.mp4"), old["v/f-360-0.mp4"])

		added := r.putAll(next, "a-240|g-720|master")
		r.touch("v/f-360-1.mp4")
		r.scan()
		r.awaitHolders("v", "a", "d1")
		if got := r.read("copy") - copied; got != added || r.read("check") != len(old["v/f-360-1.mp4"]) {
			t.Errorf("the disk fetched %d bytes, of which %d are new, and %d were checked", got, added, r.read("check"))
		}
		stream := startStream(t, r.Cluster, "v")
		for name, data := range next {
			wantFile(t, beside(stream.URL, path.Base(name)), data)
		}
		r.Process("d1").Kill()
		wantFile(t, beside(viewer, "f-360-1.mp4"), old["v/f-360-1.mp4"])
	}, inFolder, inReal)
}

func TestReplacingAPackageSendsAndCopiesOnlyWhatIsNew(t *testing.T) {
	c, dir := newCluster(t, 4), t.TempDir()
	add := func(files map[string][]byte, flags ...string) (stored int) {
		for name, data := range files {
			must(t, os.Chtimes(writeFile(t, dir, name, data), time.Time{}, time.Now().Add(-time.Hour)))
		}
		c.Run(append([]string{"title", "add", filepath.Join(dir, "v")}, flags...)...)
		for _, disk := range c.Agents {
			stored += int(disk.Metric("vodplane_agent_copy_stored_bytes_total"))
		}
		return stored
	}
	first, next := add(hlsPackage(t, "v", "master.m3u8", 3, "f-360")), hlsPackage(t, "v", "master.m3u8", 3, "a-240", "f-360")
	want := 0
	for name, data := range next {
		if strings.Contains(name, "a-240") || strings.Contains(name, "master") {
			want += 2 * len(data)
		}
	}
	if got := add(next, "--replace") - first; got != want {
		t.Errorf("the disks received %d bytes, want %d", got, want)
	}
	for name, data := range next {
		wantFile(t, c.URL()+"/play/"+name, data)
	}
}

func TestTheSameBytesWrittenAgainKeepTheirVersionOnceTheyAreChecked(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const size = 30_000_000 // more than the sockets on the way hold
		watched, cached := r.put("watched.mp4", film(t, "watched", size)), r.put("cached.mp4", clip(t, "cached"))
		r.put("idle.mp4", clip(t, "idle"))
		r.start(3, "--stream-idle", "30s")
		var viewer *http.Response
		r.withoutHome(func() { viewer = watch(t, startStream(t, r.Cluster, "watched").URL) })
		r.Run("title", "pin", "cached")
		r.awaitHolders("cached", "a", "d1")
		if r.dir != "" { // a folder has no MD5, so only a copy can have fixed the digest
			r.cache("watched")
			r.Run("title", "evict", "watched")
			r.awaitHolders("watched", "a")
		}
		r.Run("cluster", "pause") // or the viewers would earn a copy
		before, copied := []api.Title{r.title("watched"), r.title("cached"), r.title("idle")}, r.read("copy")
		r.touch("watched.mp4", "cached.mp4", "idle.mp4")
		wantFile(t, r.playURL("watched"), watched)
		if rest, err := io.ReadAll(viewer.Body); err != nil || !bytes.Equal(rest, watched) {
			t.Errorf("the viewer got %d bytes, and %v", len(rest), err)
		}
		r.scan()
		if r.scan(); r.read("check") != size+len(cached) || r.read("copy") != copied || r.title("idle").Version == before[2].Version {
			t.Errorf("%d bytes were checked and %d copied, or a file was trusted unread", r.read("check"), r.read("copy")-copied)
		}
		r.loseData()
		r.scan()
		for _, title := range before[:2] {
			if now := r.title(title.ID); now.Version != title.Version || now.Missing || r.read("check") > 0 {
				t.Errorf("%s is now %+v", title.ID, now)
			}
		}
	}, inFolder, inReal)
}

func TestATagThatHasGoneStaleDoesNotKeepAVersion(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		for _, id := range []string{"watched", "cached"} {
			r.put(id+".mp4", clip(t, id+" one"))
		}
		r.start(2)
		wantFile(t, r.playURL("watched"), clip(t, "watched one"))
		r.cache("cached")
		for _, id := range []string{"watched", "cached"} { // behind the server's back, which keeps the tag
			must(t, os.Chtimes(writeFile(t, r.bucket.Dir, id+".mp4", clip(t, id+" two")), time.Time{}, time.Now().Add(time.Minute)))
		}
		if scan := r.scan(); scan.Changed != 2 || r.read("check") == 0 {
			t.Errorf("the scan gave %+v", scan)
		}
		for _, id := range []string{"watched", "cached"} {
			wantFile(t, r.playURL(id), clip(t, id+" two"))
		}
	}, inReal)
}

func TestRenamedFilesAreTheSameTitlesIfTheyMatchOneToOne(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		files := hlsPackage(t, "2024/talk", "master.m3u8", 2, "f-360")
		r.putAll(files, "")
		film, lone := r.put("2024/film.mp4", clip(t, "film")), r.put("lone.mp4", clip(t, "a lone one"))
		for _, name := range []string{"twins/a.mp4", "twins/b.mp4"} {
			if r.put(name, clip(t, "twin")); r.dir != "" {
				must(t, os.Chtimes(filepath.Join(r.dir, name), time.Time{}, time.Unix(1e9, 0)))
			}
		}
		r.start(5)
		r.Run("title", "pin", "film")
		r.awaitHolders("film", "a", "d1")
		viewer, before, copied := startStream(t, r.Cluster, "talk"), []api.Title{r.title("talk"), r.title("film"), r.title("lone")}, r.read("copy")

		r.rename("lone.mp4", "new/place.mp4")
		r.scan("new")
		r.rename("2024/film.mp4", "2024/cinema.mp4")
		r.rename("2024", "old/2024")
		r.rename("twins", "pair")
		wantFile(t, beside(viewer.URL, "f-360-1.mp4"), files["2024/talk/f-360-1.mp4"]) // which has the agent scan
		if scan := r.scan("--prune", "--yes"); len(scan.Vanished) != 2 || r.read("copy") != copied {
			t.Errorf("the scan gave %+v, and %d bytes were copied", scan, r.read("copy")-copied)
		}
		wantTitles(t, r.Cluster, "film", "lone", "pair - a", "pair - b", "talk")
		r.loseData()
		r.scan()
		for i, where := range []string{"old/2024/talk", "old/2024/cinema.mp4", "new/place.mp4"} {
			if now := r.title(before[i].ID); now.Version != before[i].Version || now.Path != where || now.Missing {
				t.Errorf("%s is now %+v", before[i].ID, now)
			}
		}
		wantFile(t, r.playURL("film"), film)
		wantFile(t, r.playURL("lone"), lone)
	}, inFolder, inReal)
}

func TestALibraryMovesFromAFolderToABucketWithItsIDs(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		files := hlsPackage(t, "talk", "master.m3u8", 2, "f-360")
		r.putAll(files, "")
		r.put("b/pilot.mp4", clip(t, "b"))
		r.start(2)
		r.put("a/pilot.mp4", clip(t, "a"))
		r.scan()
		r.Run("title", "pin", "talk")
		r.awaitHolders("talk", "a", "d1")
		before, bucket := r.title("talk"), testcluster.NewFakeBucket(t)
		bucket.PutFolder(r.dir)

		r.agent.Wipe()
		r.AwaitState("a", "down")
		r.agent = r.NewBucketAgent("a", bucket, "--new-disk")
		r.start(3)
		r.scan()
		wantTitles(t, r.Cluster, "a - pilot", "pilot", "talk")
		r.awaitHolders("talk", "a", "d1")
		if wantFile(t, r.playURL("pilot"), clip(t, "b")); r.title("talk").Version != before.Version || r.read("copy") > 0 {
			t.Errorf("the title is now %+v, and %d bytes were copied", r.title("talk"), r.read("copy"))
		}
	}, inFolder)
}

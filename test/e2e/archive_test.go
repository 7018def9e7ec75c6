package e2e

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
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

func TestFFmpegDecodesTheSameFramesFromAColdTitle(t *testing.T) {
	dir := t.TempDir()
	encode(t, dir, "index at the end.mp4")
	encode(t, filepath.Join(dir, "hls"), "-f", "hls", "-hls_time", "2", "-hls_playlist_type", "vod", "index.m3u8")
	encode(t, filepath.Join(dir, "shows", "dash"), "-map", "0", "-map", "1", "-f", "dash", "-seg_duration", "2", "film.mpd")
	entries := map[string]string{"index at the end": "index at the end.mp4", "hls": "hls/index.m3u8", "dash": "shows/dash/film.mpd"}
	want := map[string]string{}
	for id, entry := range entries {
		want[id] = frames(t, filepath.Join(dir, entry), "-ss", "3")
	}
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		if r.dir != "" {
			must(t, os.CopyFS(r.dir, os.DirFS(dir)))
		} else {
			r.bucket.PutFolder(dir)
		}
		r.start(len(entries))
		for id := range entries {
			if frames(t, r.URL()+r.title(id).PlayPath, "-ss", "3") != want[id] {
				t.Errorf("%s: the frames differ from the file's", id)
			}
		}
		if cold := r.Controllers[0].Metric(`vodplane_admitted_viewers_total{from="archive"}`); cold != 3 {
			t.Errorf("%v viewers were served by the archive, want 3", cold)
		}

		index, reads := r.Controllers[0].Metric("vodplane_applied_index"), r.agent.Metric(`vodplane_agent_archive_read_bytes_total{purpose="scan"}`)
		if scan := r.scan(); scan.Unchanged != 3 || r.Controllers[0].Metric("vodplane_applied_index") != index ||
			r.agent.Metric(`vodplane_agent_archive_read_bytes_total{purpose="scan"}`) != reads {
			t.Errorf("a scan with no change read something or appended to the log: %+v", scan)
		}
		r.cache("hls")
		if frames(t, r.URL()+r.title("hls").PlayPath, "-ss", "3") != want["hls"] || r.Controllers[0].Metric(`vodplane_admitted_viewers_total{from="disk"}`) != 1 {
			t.Error("the package does not play from its disk copy")
		}
	}, inFolder, inFake, inReal, inUntagged)
}

func TestAnArchiveAnswersAsADiskDoesAndItsFirstCopyFixesTheDigest(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const name, id = "odd/100% + #1? e\u0301te\u0301.mp4", "100% + #1? \u00e9t\u00e9"
		data := r.put(name, film(t, "film", 20_000_000))
		r.start(1)
		adopted := r.title(id)
		if adopted.Path != name || adopted.Archive != "a" || adopted.MinCopies != 1 || adopted.Copies != 1 || adopted.Digest != "" || adopted.Version == "" {
			t.Errorf("the title is %+v", adopted)
		}
		if r.bucket != nil && (r.bucket.Reads.Load() > 3 || r.bucket.ReadBytes.Load() > 200_000) {
			t.Errorf("adopting took %d reads of %d bytes", r.bucket.Reads.Load(), r.bucket.ReadBytes.Load())
		}
		answers := func(source string) (got []string) {
			stream := startStream(t, r.Cluster, id)
			if stream.Source != source {
				t.Fatalf("the viewer went to %s, want %s", stream.Source, source)
			}
			etag := request{Method: http.MethodHead, URL: stream.URL}.Expect(t, http.StatusOK).Header.Get("Etag")
			for _, h := range []header{
				{}, {"Range": "bytes=10-19"}, {"Range": "bytes=-7"}, {"Range": "bytes=19999000-"}, {"Range": "bytes=20000000-"}, {"If-None-Match": etag},
				{"Range": "bytes=5-9", "If-Range": etag}, {"Range": "bytes=5-9", "If-Range": `"other"`},
			} {
				a, err := request{URL: stream.URL, Header: h}.Try(t.Context())
				must(t, err)
				a.Header.Del("Date")
				got = append(got, fmt.Sprintf("%v: %d %v %x", h, a.Status, a.Header, sha256.Sum256(a.Body)))
			}
			several := request{URL: stream.URL, Header: header{"Range": "bytes=100000-100099,9000000-9000099"}}.Expect(t, http.StatusPartialContent)
			if !bytes.Contains(several.Body, data[100_000:100_100]) || !bytes.Contains(several.Body, data[9_000_000:9_000_100]) {
				t.Errorf("%s answers several ranges wrongly", source)
			}
			must(t, testcluster.Play(t.Context(), stream.URL, data))
			return got
		}
		var cold []string
		r.withoutHome(func() { cold = answers("a") })
		if partly := answers("d1"); !slices.Equal(cold, partly) {
			t.Errorf("the archive answers\n%s\nbut the home\n%s", strings.Join(cold, "\n"), strings.Join(partly, "\n"))
		}
		r.cache(id)
		if warm := answers("d1"); !slices.Equal(cold, warm) {
			t.Errorf("the archive answers\n%s\nbut the disk\n%s", strings.Join(cold, "\n"), strings.Join(warm, "\n"))
		}
		if copied := r.title(id); copied.Version != adopted.Version || copied.Digest != fmt.Sprintf("%x", sha256.Sum256(data)) {
			t.Errorf("after its first copy the title is %+v", copied)
		}
	}, inFolder, inFake, inReal, inUntagged)
}

func TestScansFollowALibraryAsItsOwnerChangesIt(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.Add(api.NewTitle{ID: "uploaded", MinCopies: 1}, 1000)
		for _, name := range []string{"Show A/Pilot.mp4", "uploaded.mp4", "changes.mp4", "breaks.mp4", "vanishes.mp4", "removed.mp4", "#recycle/old.mp4", "vodplane/own.mp4"} {
			r.put(name, clip(t, name))
		}
		r.put("notes.txt", []byte("text"))
		r.start(7)
		r.Run("title", "set", "changes", "--revenue", "5")
		r.cache("breaks")
		r.Run("title", "remove", "removed")
		r.AwaitSource("a", func(s api.Source) bool { return s.Moves == 0 })
		before := r.title("changes")

		r.put("Show B/Pilot.mp4", clip(t, "B"))
		recut := r.put("changes.mp4", clip(t, "a longer cut of it"))
		r.put("breaks.mp4", []byte("no video"))
		r.delete("vanishes.mp4")
		scan := r.scan()
		var skipped []string
		for _, s := range scan.Skipped {
			skipped = append(skipped, s.Path)
		}
		if scan.Adopted != 1 || scan.Changed != 1 || !slices.Equal(scan.Vanished, []api.VanishedFile{{Title: "vanishes", Path: "vanishes.mp4"}}) ||
			!slices.Equal(skipped, []string{"#recycle", "breaks.mp4", "notes.txt", "removed.mp4"}) {
			t.Errorf("the scan gave %+v", scan)
		}
		wantTitles(t, r.Cluster, "Pilot", "Show B - Pilot", "breaks", "changes", "uploaded", "uploaded.mp4", "vanishes")
		must(t, testcluster.Play(t.Context(), r.playURL("changes"), recut))
		if after := r.title("changes"); after.Version == before.Version || after.Revenue != 5 {
			t.Errorf("the changed title is %+v", after)
		}
		r.awaitHolders("breaks", "d1")
		must(t, testcluster.Play(t.Context(), r.playURL("breaks"), clip(t, "breaks.mp4")))
		r.AwaitFinding("2 titles have a file that has vanished or changed (breaks, vanishes)")

		r.Refuse("nothing was removed", "source", "scan", "a", "--prune")
		r.Refuse("no such file or folder", "source", "scan", "a", "mistyped")
		r.Refuse("not a path inside", "source", "scan", "a", "../outside")
		r.Refuse("only a folder or s3", "source", "scan", "d1")
		r.agent.Stop()
		r.start(7)
		r.scan("--prune", "--yes")
		wantTitles(t, r.Cluster, "Pilot", "Show B - Pilot", "breaks", "changes", "uploaded", "uploaded.mp4")
		if scan := r.scan("removed.mp4"); scan.Adopted != 1 || scan.Found != 1 {
			t.Errorf("naming a removed title's path gave %+v", scan)
		}

		// Without its data folder the agent finds the same titles and versions again.
		before = r.title("changes")
		r.agent.Wipe()
		r.AwaitState("a", "down")
		r.start(7, "--new-disk")
		r.awaitHolders("Show B - Pilot", "a")
		if r.scan(); r.title("changes").Version != before.Version || r.title("Pilot").Path != "Show A/Pilot.mp4" {
			t.Errorf("the titles are now %+v and %+v", r.title("changes"), r.title("Pilot"))
		}
		r.AwaitTitles(7)
	})
}

func TestTheLastDiskCopyStaysUnlessTheArchiveConfirmsTheTitle(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		for _, id := range []string{"intact", "vanished"} {
			r.put(id+".mp4", clip(t, id))
		}
		r.start(2)
		r.cache("intact")
		r.cache("vanished")
		r.delete("vanished.mp4")
		r.Run("title", "evict", "intact")
		r.Run("title", "evict", "vanished")
		r.awaitHolders("intact", "a")
		r.awaitHolders("vanished", "d1")
		for _, id := range []string{"intact", "vanished"} {
			must(t, testcluster.Play(t.Context(), r.playURL(id), clip(t, id)))
		}
		r.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == 1 && s.Moves == 0 })
	})
}

func TestAWritableArchiveKeepsUploadsAndNoCommandChangesTheOwnersFiles(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		for _, name := range []string{"removed.mp4", "replaced.mp4", "evicted.mp4", "vodplane/mine.mp4", "vodplane.mp4"} {
			r.put(name, clip(t, name))
		}
		owners, mine := r.contents(false), r.contents(true)
		r.start(4, "--writable", "--copies", "2")
		const id = "Été: 1?"
		data := r.Add(api.NewTitle{ID: id}, 18_000_000)
		testenv.Eventually(t, func() error {
			_, err := r.Client.EvictTitle(t.Context(), id)
			return err
		})
		r.awaitHolders(id, "a")
		must(t, testcluster.Play(t.Context(), r.playURL(id), data))

		// The copy is plain files with their sums.
		written := r.contents(true)
		names := slices.Sorted(maps.Keys(written))
		dir := strings.TrimSuffix(names[0], "SHA256SUMS")
		if len(written) != 4 || written[dir+"files/video.mp4"].content != string(data) || !strings.Contains(written[dir+"title.json"].content, id) ||
			written[dir+"SHA256SUMS"].content != fmt.Sprintf("%x  files/video.mp4\n", sha256.Sum256(data)) {
			t.Errorf("the archive has %q", names)
		}
		r.agent.Wipe()
		r.AwaitState("a", "down")
		r.start(5, "--new-disk")
		r.awaitHolders(id, "a")
		r.awaitHolders("replaced", "a")
		must(t, testcluster.Play(t.Context(), r.playURL(id), data))

		r.Run("title", "remove", id)
		r.Run("title", "remove", "removed")
		r.Run("title", "add", writeFile(t, t.TempDir(), "recut.mp4", clip(t, "recut")), "--id", "replaced", "--replace")
		r.Run("title", "pin", "evicted")
		r.awaitHolders("evicted", "a", "d1")
		r.Run("title", "unpin", "evicted")
		r.Run("title", "evict", "evicted")
		r.scan("--prune", "--yes")
		must(t, testcluster.Play(t.Context(), r.playURL("replaced"), clip(t, "recut")))
		r.Run("source", "purge", "a", "--yes")
		r.Run("source", "drain", "a", "--wait", "50s")
		r.Run("source", "remove", "a")
		must(t, testcluster.Play(t.Context(), r.playURL("evicted"), clip(t, "evicted.mp4")))
		if !maps.Equal(r.contents(false), owners) || !maps.Equal(r.contents(true), mine) {
			t.Errorf("the store now has %q and %q, or a file has changed", slices.Sorted(maps.Keys(r.contents(false))), slices.Sorted(maps.Keys(r.contents(true))))
		}
	})
}

func TestAnArchiveHoldsViewersToItsBandwidthAndADiskTakesThemFirst(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("film.mp4", clip(t, "film"))
		r.start(1, "--bandwidth", "25Mbps")
		r.Run("title", "set", "film", "--bitrate", "10Mbps")
		r.Run("cluster", "pause")
		for range 2 {
			startStream(t, r.Cluster, "film")
		}
		if _, err := r.Client.StartStream(t.Context(), api.StreamRequest{Title: "film"}); !api.HasCode(err, api.CodeSaturated) {
			t.Errorf("a third viewer got %v", err)
		}
		r.Run("cluster", "resume")
		r.cache("film")
		if stream := startStream(t, r.Cluster, "film"); stream.Source != "d1" {
			t.Errorf("the viewer went to %s", stream.Source)
		}
	}, inFolder)
}

func TestAScanTakesARecordingOnceItHasEnded(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("ready.mp4", clip(t, "ready"))
		// A box whose length is 0 runs to the end of the file, so every state of it is a valid video.
		recording := writeFile(t, r.dir, "recording.mp4", append(clip(t, ""), "\x00\x00\x00\x00free"...))
		file, err := os.OpenFile(recording, os.O_WRONLY|os.O_APPEND, 0)
		must(t, err)
		defer file.Close()
		stop := repeat(t, 100*time.Millisecond, func() { _, _ = file.WriteString("more") }) // a failure would show as an adoption
		r.start(1)
		if scan := r.scan(); len(scan.Skipped) != 1 || !strings.Contains(scan.Skipped[0].Reason, "not finished") {
			t.Errorf("the scan gave %+v", scan)
		}
		stop()
		r.AwaitTitles(2)
		whole, err := os.ReadFile(recording)
		must(t, err)
		must(t, testcluster.Play(t.Context(), r.playURL("recording"), whole))
	}, inFolder, inUntagged)
}

func TestAPackageStaysOneTitleWhenAVideoIsPutBesideIt(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("show/index.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n#EXT-X-ENDLIST\n"))
		r.put("show/0.ts", testenv.Content("segment", 1880))
		r.start(1)
		r.put("show/trailer.mp4", clip(t, "trailer"))
		r.scan()
		wantTitles(t, r.Cluster, "show", "trailer")
		reads := r.bucket.Reads.Load()
		r.agent.Stop()
		r.start(2)
		if scan := r.scan(); scan.Unchanged != 2 || len(scan.Vanished) > 0 || r.bucket.Reads.Load() != reads {
			t.Errorf("after a restart a scan made %d reads, and gave %+v", r.bucket.Reads.Load()-reads, scan)
		}
	}, inFake)
}

func TestAnArchiveWaitsForFeatureLevel2AndAReleasedDiskIsGivenNoAdoptedTitle(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c, dir := testcluster.New(t, release, 2), t.TempDir()
	c.AddDisks(1)
	writeFile(t, dir, "film.mp4", clip(t, "film"))
	agent := c.NewAgent("a", "--kind", "folder", "--path", dir)
	agent.Binary = binary
	for i, cause := range []string{"too old for a source of kind folder", "upgrade or start these controllers first: c2"} {
		lead(t, c, c.Controllers[0])
		agent.Start()
		testenv.Eventually(t, func() error {
			if log := agent.Log(); !strings.Contains(log, "waits until every controller is upgraded") || !strings.Contains(log, cause) {
				return fmt.Errorf("the agent says %s", log)
			}
			return nil
		})
		if _, err := c.Client.Source(t.Context(), "a"); !api.HasCode(err, api.CodeNotFound) {
			t.Fatalf("the cluster knows the archive: %v", err)
		}
		if i == 0 {
			agent.Stop()
		}
		c.Controllers[i].RestartAs(binary)
	}
	c.AwaitTitles(1)
	c.Run("title", "set", "film", "--min-copies", "2")
	c.AwaitFinding("cannot be made")
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", clip(t, "film")))
	c.Agents[0].RestartAs(binary)
	c.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == 1 })
}

func TestAnAdoptedTitleGoesToTapeAndComesBackAsTheSameVersion(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		data := r.put("film.mp4", clip(t, "film"))
		r.put("other.mp4", clip(t, "other"))
		r.start(2)
		etag := func() string {
			got := request{URL: r.playURL("film") + "?wait=50s", Follow: true}.Expect(t, http.StatusOK)
			if !bytes.Equal(got.Body, data) {
				t.Errorf("the viewer got %v", got)
			}
			return got.Header.Get("Etag")
		}
		cold := etag()
		r.cache("film")
		r.Run("title", "evict", "film")
		r.Run("source", "maintenance", "d1") // so that the tape's origin is the archive, which knows no digests
		addTape(r.Cluster, "1000")
		r.Run("title", "set", "film", "--min-copies", "2")
		r.awaitHolders("film", "a", "t1")
		r.Run("title", "set", "film", "--min-copies", "1")
		r.delete("film.mp4")
		r.scan()
		r.awaitHolders("film", "t1")
		if r.Run("source", "resume", "d1"); etag() != cold {
			t.Error("the title has another ETag after its recall")
		}
	}, inFake)
}

func TestTitlesThatAreWatchedAreCopiedToADiskAndOthersAreNot(t *testing.T) {
	t.Parallel()
	c, dir := testcluster.New(t, binary, 1, "--plan-period", "1s"), t.TempDir()
	c.AddDisks(1)
	for _, id := range []string{"popular", "unwatched"} {
		writeFile(t, dir, id+".mp4", clip(t, id))
	}
	c.AddAgent("a", "--kind", "folder", "--path", dir)
	c.AwaitTitles(2)
	testenv.Eventually(t, func() error {
		must(t, testcluster.Play(t.Context(), c.URL()+"/play/popular", clip(t, "popular")))
		if holders := c.Holders("popular", "active"); len(holders) < 2 {
			return fmt.Errorf("only %v hold it", holders)
		}
		return nil
	})
	if holders := c.Holders("unwatched", "active"); len(holders) != 1 {
		t.Errorf("%v hold the title that nobody watches", holders)
	}
}

func TestALibraryOfLinksSaysHowToAdoptIt(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		must(t, os.Symlink(filepath.Dir(writeFile(t, t.TempDir(), "film.mp4", clip(t, ""))), filepath.Join(r.dir, "disk2")))
		r.start(0)
		r.AwaitFinding("has no title, and its scan skipped 1 path")
		if out := r.Run("source", "scan", "a"); !strings.Contains(out, "--follow-links") {
			t.Errorf("the scan says:\n%s", out)
		}
		r.agent.Stop()
		r.start(1, "--follow-links")
		must(t, testcluster.Play(t.Context(), r.playURL("film"), clip(t, "")))
	}, inFolder)
}

func TestARestoredBackupAdoptsTheNewerFilesAgain(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("changed.mp4", clip(t, "old"))
		r.start(1)
		backup := filepath.Join(t.TempDir(), "backup")
		r.Run("cluster", "backup", backup)
		recut, added := r.put("changed.mp4", clip(t, "a new cut")), r.put("added.mp4", clip(t, "added"))
		r.scan()
		r.Run("cluster", "restore", backup)
		awaitPlay(t, r.playURL("added"), added)
		awaitPlay(t, r.playURL("changed"), recut)
	}, inFake)
}

func TestARestoredBackupBringsBackAnAdoptedTitleThatWasRemoved(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		removed := r.put("removed.mp4", clip(t, "removed"))
		r.put("kept.mp4", clip(t, "kept"))
		r.start(2)
		backup := filepath.Join(t.TempDir(), "backup")
		r.Run("cluster", "backup", backup)
		r.Run("title", "remove", "removed")
		r.AwaitSource("a", func(s api.Source) bool { return s.Replicas == 1 && s.Moves == 0 })
		r.Run("cluster", "restore", backup)
		awaitPlay(t, r.playURL("removed"), removed)
	}, inFake)
}

func TestADrainedArchiveCallsNoFileMissingAndTakesItsTitlesBackWhenResumed(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("film.mp4", clip(t, "film"))
		r.start(1)
		r.Run("source", "drain", "a", "--wait", "50s")
		if shown := r.Run("source", "show", "a"); strings.Contains(shown, "vanished") || r.title("film").Missing {
			t.Errorf("the title is %+v, and its source:\n%s", r.title("film"), shown)
		}
		r.Run("source", "resume", "a")
		r.scan()
		r.awaitHolders("film", "a", "d1")
	}, inFake)
}

func TestAnImportKnowsTheIDsOfAdoptedTitlesInEitherForm(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		first, second := "x/"+decomposed+".mp4", "y/"+composed+".mp4"
		r.put(first, clip(t, first))
		r.start(1)
		r.put(second, clip(t, second))
		r.scan()
		dir := t.TempDir()
		writeFile(t, dir, second, clip(t, second))
		stdout, _, err := binary.Run(t, "title", "import", dir, "--server", r.URL())
		if err == nil || !strings.Contains(stdout, "which was adopted from "+second) || !strings.Contains(stdout, `such as "y - `+composed+`.mp4"`) {
			t.Errorf("the import gave %v: %s", err, stdout)
		}
		wantTitles(t, r.Cluster, decomposed, "y - "+composed)
	}, inFake)
}

func TestAnArchiveAgentRefusesSettingsThatCannotWork(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for cause, flags := range map[string][]string{
		"needs --path":             {"--kind", "folder"},
		"no such file":             {"--kind", "folder", "--path", filepath.Join(dir, "mistyped")},
		"is inside --path":         {"--kind", "folder", "--path", dir},
		"--path needs --kind":      {"--path", dir, "--storage", "1GB"},
		"needs --bucket":           {"--kind", "s3", "--endpoint", "http://127.0.0.1:0"},
		"only the bucket's name":   {"--kind", "s3", "--endpoint", "http://127.0.0.1:0", "--bucket", "s3://videos/films"},
		"--endpoint must be a URL": {"--kind", "s3", "--endpoint", "127.0.0.1:0", "--bucket", "videos"},
		"--copies must be":         {"--kind", "s3", "--endpoint", "http://127.0.0.1:0", "--bucket", "videos", "--copies", "0"},
	} {
		_, stderr, err := binary.Run(t, append([]string{"agent", "--id", "a", "--data-dir", filepath.Join(dir, "data"), "--controllers", "http://127.0.0.1:0"}, flags...)...)
		if err == nil || !strings.Contains(stderr, cause) {
			t.Errorf("agent %v: %v: %q; want a failure that names %q", flags, err, stderr, cause)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		t.Errorf("the folder has %v", entries)
	}
}

func TestOneCommandFindsVanishedFilesAndPrunesThem(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		const files = 2500 // several reports' worth
		original := writeFile(t, r.dir, "kept.mp4", clip(t, ""))
		must(t, os.Mkdir(filepath.Join(r.dir, "gone"), 0o750))
		for i := range files {
			must(t, os.Link(original, filepath.Join(r.dir, "gone", fmt.Sprint(i, ".mp4"))))
		}
		r.start(files + 1)
		must(t, os.RemoveAll(filepath.Join(r.dir, "gone")))
		r.scan("--prune", "--yes")
		wantTitles(t, r.Cluster, "kept")
	}, inFolder)
}

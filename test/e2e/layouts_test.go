package e2e

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func gzipText(t *testing.T, text []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(text)
	must(t, errors.Join(err, w.Close()))
	return packed.Bytes()
}

func TestCompressedPlaylistsAndCaptionsPlayFromAnArchiveAndFromADisk(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		files := hlsPackage(t, "v", "master.m3u8", 1, "low")
		files["v/en.vtt"] = []byte("WEBVTT\n\n00:00.000 --> 00:01.000\nHello\n")
		for name, data := range files {
			options := minio.PutObjectOptions{DisableContentSha256: true}
			if !strings.HasSuffix(name, ".mp4") && !strings.HasSuffix(name, ".jpg") {
				data, options.ContentEncoding = gzipText(t, data), "gzip"
			}
			_, err := r.bucket.Client.PutObject(t.Context(), testcluster.BucketName, name, bytes.NewReader(data), int64(len(data)), options)
			must(t, err)
		}
		r.start(1)
		g := r.AddGateway("g1")
		play := func(source string) {
			stream := startStream(t, r.Cluster, "v")
			if stream.Source != source {
				t.Fatalf("the viewer went to %s, want %s", stream.Source, source)
			}
			for _, url := range []string{stream.URL, relayed(t, g, "/play/v"), relayed(t, g, "/media/v")} {
				for name, data := range files {
					wantFile(t, beside(url, path.Base(name)), data)
				}
				if got := (request{URL: beside(url, "en.vtt"), Header: header{"Range": "bytes=0-5"}}).Expect(t, http.StatusPartialContent); string(got.Body) != "WEBVTT" {
					t.Errorf("a range of the captions is %q", got.Body)
				}
			}
		}
		r.withoutHome(func() { play("a") })
		play("d1")
		r.cache("v")
		play("d1")
	}, inFake, inReal)
}

func TestAnImportAndAScanFindTheSameTitlesAndWarnAlike(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		files := hlsPackage(t, "talk/hls", "master.m3u8", 1, "../360p/index", "../720p/index")
		maps.Copy(files, hlsPackage(t, "cdn", "master.m3u8", 1, "low"))
		files["cdn/low.m3u8"] = bytes.Replace(files["cdn/low.m3u8"], []byte("low-0"), []byte("https://cdn.example/cdn/low-0"), 1)
		files["cdn/play_360p.mp4"] = clip(t, "plain")
		r.putAll(files, "")
		r.start(3)
		other := testcluster.New(t, binary, 1)
		other.AddDisks(1)
		for c, command := range map[*testcluster.Cluster][]string{r.Cluster: {"source", "scan", "a"}, other: {"title", "import", r.dir, "--min-copies", "1"}} {
			for range 2 {
				if stdout, stderr, err := c.Try(command...); err != nil || !strings.Contains(stdout+stderr, "players will go to that host") {
					t.Errorf("%v gives %v:\n%s%s", command, err, stdout, stderr)
				}
			}
			wantTitles(t, c, "cdn", "play_360p", "talk")
			wantFile(t, c.URL()+"/play/talk", files["talk/hls/master.m3u8"])
			wantFile(t, c.URL()+"/play/talk/720p/index-0.mp4", files["talk/720p/index-0.mp4"])
			wantFile(t, c.URL()+"/play/cdn/poster.jpg", files["cdn/poster.jpg"])
		}
	}, inFolder)
}

func TestTitlesThatTheLastReleaseAdoptedKeepTheirIDsAndVersionsWithNoNewCopy(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	r := &archiveRig{t: t, bucket: testcluster.NewFakeBucket(t), Cluster: testcluster.New(t, release2, 1, "--plan-period", "1h")}
	r.AddDisks(1)
	r.agent = r.NewBucketAgent("a", r.bucket)
	files := map[string][]byte{"film.mp4": clip(t, "film"), "split/play_360p.mp4": clip(t, "plain"), "bare/extra.mp4": clip(t, "extra")}
	for _, more := range []map[string][]byte{
		hlsPackage(t, "whole", "master.m3u8", 2, "low", "high"), hlsPackage(t, "split", "master.m3u8", 1, "low"), hlsPackage(t, "bare", "master.m3u8", 1, "low"),
		hlsPackage(t, "flat", "one.m3u8", 1, "one_low"), hlsPackage(t, "flat", "two.m3u8", 1, "two_low"),
		hlsPackage(t, "deep/hls", "master.m3u8", 1, "../360p/index", "../720p/index"), hlsPackage(t, "tube", "master.m3u8", 1, "low"),
	} {
		maps.Copy(files, more)
	}
	delete(files, "bare/poster.jpg")
	files["tube/master.m3u8"] = append(files["tube/master.m3u8"], "#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"s\",URI=\"en.m3u8\"\n"...)
	files["tube/en.m3u8"] = []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nhttp://example.com/en.vtt\n#EXT-X-ENDLIST\n")
	r.putAll(files, "")
	ids := []string{"360p", "720p", "bare", "extra", "film", "one", "play_360p", "split", "two", "whole"}
	r.start(len(ids))
	versions := map[string]string{}
	for _, id := range ids {
		r.Run("title", "pin", id)
		versions[id] = r.title(id).Version
	}
	r.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == len(ids) && s.Moves == 0 })

	// The agent goes first, so that it also works under the old controller.
	for _, p := range []*process{r.agent, r.Controllers[0], r.Process("d1")} {
		p.RestartAs(binary)
		r.AwaitState("a", "up")
		r.scan()
	}
	testenv.Eventually(t, func() error {
		if scan := r.scan(); !r.title("360p").Absorbed || r.title("bare").Path != "bare" {
			return fmt.Errorf("the scan gives %+v", scan)
		}
		return nil
	})
	wantTitles(t, r.Cluster, slices.Sorted(slices.Values(append(ids, "deep", "tube")))...)
	for id, version := range versions {
		if r.awaitHolders(id, "a", "d1"); r.title(id).Version != version {
			t.Errorf("%s has a new version", id)
		}
	}
	if r.read("copy")+r.read("check") > 0 {
		t.Errorf("%d bytes were copied, and %d checked", r.read("copy"), r.read("check"))
	}
	// The package that the release had split gets its poster once the operator names it.
	r.scan("split")
	wantFile(t, r.playURL("split")+"/poster.jpg", files["split/poster.jpg"])
}

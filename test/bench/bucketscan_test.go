package bench

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"sort"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/test/internal/testcluster"
)

// syntheticBucket answers as S3 does for objects that it works out and does not store.
type syntheticBucket struct {
	titles, objects int
	// object gives the keys in their order.
	object func(i int) (key, content string)
}

// bucketOfFiles has shows of a hundred episodes, each the least MP4 file that has a duration.
func bucketOfFiles(titles int) syntheticBucket {
	movie := "\x00\x00\x00\x10ftypisom\x00\x00\x00\x00" + "\x00\x00\x00\x0cmdatdata" +
		"\x00\x00\x00\x74moov\x00\x00\x00\x6cmvhd" + strings.Repeat("\x00", 12) + "\x00\x00\x00\x01\x00\x00\x00\x0a" + strings.Repeat("\x00", 80)
	return syntheticBucket{titles, titles, func(i int) (string, string) {
		return fmt.Sprintf("library/show %05d/episode %07d.mp4", i/100, i), movie
	}}
}

// bucketOfPackages has HLS packages of three renditions with a hundred segments each.
func bucketOfPackages(titles int) syntheticBucket {
	const renditions, segments, each = 3, 100, 3*101 + 1
	master, media := "#EXTM3U\n", "#EXTM3U\n#EXT-X-TARGETDURATION:6\n"
	for i := range renditions {
		master += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d000000\n%d/video.m3u8\n", i+1, i)
	}
	for i := range segments {
		media += fmt.Sprintf("#EXTINF:6,\nsegment-%03d.ts\n", i)
	}
	media += "#EXT-X-ENDLIST\n"
	return syntheticBucket{titles, titles * each, func(i int) (string, string) {
		dir, rendition, file := fmt.Sprintf("library/film %05d/", i/each), i%each/(segments+1), i%each%(segments+1)
		switch {
		case rendition == renditions:
			return dir + "master.m3u8", master
		case file == segments:
			return fmt.Sprintf("%s%d/video.m3u8", dir, rendition), media
		}
		return fmt.Sprintf("%s%d/segment-%03d.ts", dir, rendition, file), "a segment"
	}}
}

func (s syntheticBucket) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	uploaded, query := time.Date(2024, 2, 13, 18, 30, 0, 0, time.UTC), r.URL.Query()
	if wanted := strings.TrimPrefix(r.URL.Path, "/"+testcluster.BucketName+"/"); !query.Has("list-type") {
		key, content := s.object(sort.Search(s.objects-1, func(i int) bool {
			key, _ := s.object(i)
			return key >= wanted
		}))
		if key != wanted {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, md5.Sum([]byte(key))))
		http.ServeContent(w, r, "", uploaded, strings.NewReader(content))
		return
	}
	first, _ := strconv.Atoi(query.Get("continuation-token")) // the first page has none
	size, err := strconv.Atoi(query.Get("max-keys"))
	if err != nil {
		size = 1000
	}
	end := min(first+size, s.objects)
	page := fmt.Appendf(nil, "<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>%t</IsTruncated><NextContinuationToken>%d</NextContinuationToken>", end < s.objects, end)
	for i := first; i < end; i++ {
		key, content := s.object(i)
		page = fmt.Appendf(page, `<Contents><Key>%s</Key><Size>%d</Size><ETag>"%x"</ETag><LastModified>%s</LastModified></Contents>`,
			url.QueryEscape(key), len(content), md5.Sum([]byte(key)), uploaded.Format(time.RFC3339))
	}
	_, _ = w.Write(append(page, "</ListBucketResult>"...)) // the agent notices
}

// BenchmarkBucketScan gives an s3 agent's peak memory in its first scan, in a scan that finds no change, in another
// with an audit in its middle, and in a restart with its audit and its scan. The controller is always this version.
func BenchmarkBucketScan(b *testing.B) {
	b.Run("files", func(b *testing.B) {
		besideRelease(b, func(b *testing.B, build *testcluster.Binary) { measureBucketScan(b, build, bucketOfFiles(*catalogue)) })
	})
	b.Run("packages", func(b *testing.B) {
		besideRelease(b, func(b *testing.B, build *testcluster.Binary) { measureBucketScan(b, build, bucketOfPackages(500)) })
	})
}

func measureBucketScan(b *testing.B, build *testcluster.Binary, bucket syntheticBucket) {
	server := httptest.NewServer(bucket)
	b.Cleanup(server.Close)
	c := testcluster.New(b, binary, 1, "--plan-period", "24h")
	agent := c.NewBucketAgent("s1", &testcluster.Bucket{URL: server.URL}, "--region", "us-east-1", "--scan-interval", "0")
	agent.Binary = build
	build.Path(b)
	await := func(done func() bool) {
		for start := time.Now(); !done(); clock.Sleep(b.Context(), 200*time.Millisecond) {
			if time.Since(start) > time.Hour || !agent.Running() {
				b.Fatal("the agent has ended, or has taken an hour")
			}
		}
	}
	// A busy controller may not answer in time, so it is asked again.
	source := func(ok func(api.Source) bool) func() bool {
		return func() bool {
			s, err := c.Client.Source(b.Context(), "s1")
			return err == nil && s.Archive != nil && ok(s)
		}
	}
	// phase measures some work, and the scan that it begins.
	phase := func(name string, begin func()) time.Duration {
		start := time.Now()
		begin()
		await(source(func(s api.Source) bool {
			return s.Archive.Scanned.After(start) && !s.Archive.Scanning && s.Replicas == bucket.titles
		}))
		took, peak := time.Since(start), memory(b, agent, "VmHWM")/1e6
		b.Logf("%s: %.0f MB, %.1f s", name, peak, took.Seconds())
		b.ReportMetric(peak, name+"-MB")
		b.ReportMetric(took.Seconds(), name+"-s")
		must(b, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", agent.PID()), []byte("5"), 0o600)) // the next peak starts from here
		return took
	}
	rescan := func() {
		await(func() bool {
			_, err := c.Client.StartScan(b.Context(), "s1", api.ScanRequest{})
			return err == nil
		})
	}
	phase("first", func() {
		start := time.Now()
		agent.Start()
		await(source(func(s api.Source) bool { return s.Replicas > 0 }))
		b.ReportMetric(time.Since(start).Seconds(), "first-title-s")
	})
	b.ReportMetric(cpuSeconds(b, agent), "first-cpu-s")
	took := phase("rescan", rescan)
	phase("audit", func() {
		rescan()
		clock.Sleep(b.Context(), took*3/4)
		await(func() bool {
			_, err := c.Client.UnknownReplicas(b.Context(), "s1") // which has the source audited
			return err == nil
		})
	})
	agent.Kill()
	phase("restart", agent.Start)
	b.ReportMetric(cpuSeconds(b, agent), "restart-cpu-s")
	b.ReportMetric(0, "ns/op")
}

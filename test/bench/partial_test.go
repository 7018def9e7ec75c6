package bench

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// putLadders gives a bucket so many packages of a ladder, and returns the sizes of one's files.
func putLadders(b *testing.B, bucket *testcluster.Bucket, ladder testcluster.Ladder, titles int) map[string]int {
	dir, sizes := ladder.Write(b), map[string]int{}
	entries, err := os.ReadDir(dir)
	must(b, err)
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		must(b, err)
		for i := range titles {
			bucket.Put(titleID(i)+"/"+entry.Name(), data)
		}
		sizes[entry.Name()] = len(data)
	}
	return sizes
}

// startHome starts a cluster of a bucket's agent and one disk, which does not pace its viewers.
func startHome(b *testing.B, bucket *testcluster.Bucket, titles int, storage units.Bytes) *testcluster.Cluster {
	c := testcluster.New(b, binary, 1)
	c.AddAgent("d1", "--storage", fmt.Sprint(int64(storage), "B"), "--stream-speed", "0")
	c.NewBucketAgent("s1", bucket).Start()
	c.AwaitTitles(titles)
	return c
}

// fileRequest is one line of a recorded list.
type fileRequest struct {
	viewer      int
	title, file string
}

// recordViewers returns the requests of viewers who choose titles by Zipf's law and one rendition each. Four in ten leave
// within the first tenth, three finish, and the others leave in between. Ten watch at a time.
func recordViewers(viewers, titles int, ladder testcluster.Ladder) (requests []fileRequest) {
	rng := rand.New(rand.NewPCG(1, 2))
	popular := rand.NewZipf(rng, 1.01, 1, uint64(titles-1))
	watching := make([][]fileRequest, 10)
	for viewer, busy := 0, true; busy; {
		busy = false
		for seat, rest := range watching {
			if len(rest) == 0 && viewer < viewers {
				title, step, share := titleID(int(popular.Uint64())), rng.IntN(len(ladder.Rates)), 1.0
				if leaving := rng.Float64(); leaving < 0.4 {
					share = rng.Float64() / 10
				} else if leaving < 0.7 {
					share = 0.1 + 0.9*rng.Float64()
				}
				rest = []fileRequest{{viewer, title, "master.m3u8"}, {viewer, title, fmt.Sprint(step, ".m3u8")}}
				for n := 0; float64(n) < share*float64(ladder.Segments); n++ {
					rest = append(rest, fileRequest{viewer, title, fmt.Sprintf("%d-%d.ts", step, n)})
				}
				viewer++
			}
			if len(rest) > 0 {
				requests, watching[seat], busy = append(requests, rest[0]), rest[1:], true
			}
		}
	}
	return requests
}

// BenchmarkBesideNginx plays one list of requests through a home disk, and through nginx's cache with slice and the
// same space. It reports the bytes and the requests that versitygw answers for each.
func BenchmarkBesideNginx(b *testing.B) {
	const titles, viewers = 30, 400
	ladder := testcluster.Ladder{Rates: []units.BitRate{50 * units.Kbps, 150 * units.Kbps, 400 * units.Kbps}, Segments: 20}
	bucket, requests := testcluster.NewRealBucket(b), recordViewers(viewers, titles, ladder)
	sizes := putLadders(b, bucket, ladder, titles)
	var watched, distinct, catalogue int
	seen := map[string]bool{}
	for _, r := range requests {
		if watched += sizes[r.file]; !seen[r.title+r.file] {
			seen[r.title+r.file], distinct = true, distinct+sizes[r.file]
		}
	}
	for _, size := range sizes {
		catalogue += titles * size
	}
	var answered atomic.Int64
	bucket.SetFault(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		answered.Add(1)
		next.ServeHTTP(w, r)
	})
	for name, space := range map[string]units.Bytes{"roomy": units.Bytes(2 * catalogue), "a-fifth": units.Bytes(catalogue / 5)} {
		b.Run(name, func(b *testing.B) {
			replay := func(who string, pause time.Duration, urlOf func(fileRequest) string) {
				bytes, count := bucket.ReadBytes.Load(), answered.Load()
				for _, r := range requests {
					if got := (testcluster.Request{URL: urlOf(r)}).Expect(b, http.StatusOK); len(got.Body) != sizes[r.file] {
						b.Fatalf("%s gave %d bytes of %+v", who, len(got.Body), r)
					}
					clock.Sleep(b.Context(), pause)
				}
				b.ReportMetric(float64(bucket.ReadBytes.Load()-bytes)/1e6, who+"-MB")
				b.ReportMetric(float64(answered.Load()-count), who+"-requests")
			}
			c, streams := startHome(b, bucket, titles, space), map[int]string{}
			replay("vodplane", 0, func(r fileRequest) string {
				if streams[r.viewer] == "" {
					stream, err := c.Client.StartStream(b.Context(), api.StreamRequest{Title: r.title})
					must(b, err)
					streams[r.viewer] = stream.URL[:len(stream.URL)-len(path.Base(stream.URL))]
				}
				return streams[r.viewer] + r.file
			})
			c.Process("s1").Stop() // or its checks of the bucket would count as nginx's

			cache, client, pause := startSliceCache(b, bucket, space), testcluster.ClientAt(b, bucket.URL), time.Duration(0)
			if space < units.Bytes(distinct) {
				pause = 10 * time.Millisecond // nginx frees space only now and then
			}
			replay("nginx", pause, func(r fileRequest) string {
				signed, err := client.PresignedGetObject(b.Context(), testcluster.BucketName, r.title+"/"+r.file, time.Hour, nil)
				must(b, err)
				return cache.url + signed.RequestURI()
			})
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(cache.peak.Load())/float64(space), "nginx-peak/space")
			b.ReportMetric(float64(watched)/1e6, "watched-MB")
			b.ReportMetric(float64(distinct)/1e6, "distinct-MB")
		})
	}
}

// sliceCache is nginx in front of a bucket. peak is the most that it was seen to store.
type sliceCache struct {
	url  string
	peak atomic.Int64
}

// nginx holds a cache to its size only when its manager wakes, every ten seconds. A second cache, whose entries expire at once, wakes it each second.
func startSliceCache(b *testing.B, bucket *testcluster.Bucket, space units.Bytes) *sliceCache {
	address, dir := testcluster.FreeAddress(b), b.TempDir()
	testcluster.StartNginx(b, address, fmt.Sprintf(`
		proxy_cache_path %[2]s/slices keys_zone=slices:10m max_size=%[3]d inactive=1d use_temp_path=off manager_files=10000;
		proxy_cache_path %[2]s/ticks keys_zone=ticks:1m inactive=1s use_temp_path=off;
		server { listen %[1]s; proxy_http_version 1.1; proxy_cache_valid 200 206 1d;
			location /%[5]s/ { slice 1m; proxy_cache slices; proxy_cache_key $uri$slice_range; proxy_cache_lock on; proxy_set_header Range $slice_range; proxy_pass %[4]s; }
			location /tick/ { proxy_cache ticks; proxy_pass http://%[1]s/empty/; }
			location /empty/ { return 200; } }`, address, dir, int64(space), bucket.URL, testcluster.BucketName))
	cache := &sliceCache{url: "http://" + address}
	var ticking sync.WaitGroup
	b.Cleanup(ticking.Wait)
	tick := func(n int) { _, _ = testcluster.Request{URL: fmt.Sprint(cache.url, "/tick/", n)}.Try(b.Context()) } // the peak shows if it fails
	ticking.Go(func() {
		for n := 0; clock.Sleep(b.Context(), 300*time.Millisecond); n++ {
			tick(n)
			var size int64
			_ = filepath.WalkDir(filepath.Join(dir, "slices"), func(path string, _ fs.DirEntry, _ error) error {
				if info, err := os.Stat(path); err == nil && !info.IsDir() {
					size += info.Size()
				}
				return nil
			})
			cache.peak.Store(max(size, cache.peak.Load()))
		}
	})
	clock.Sleep(b.Context(), 11*time.Second) // the manager's first sleep
	return cache
}

// BenchmarkColdHome times the first byte of plays and seeks that a home disk must read through, from the request
// to /play. Then a hundred viewers start one cold title together. Each request to the bucket takes 50 ms longer.
func BenchmarkColdHome(b *testing.B) {
	const titles, size, viewers = 21, 8_000_000, 100
	bucket, film := testcluster.NewRealBucket(b), append(clip(b), testenv.Content("film", size-len(clip(b)))...)
	for i := range 2*titles - 1 {
		bucket.Put(titleID(i)+".mp4", film)
	}
	c := startHome(b, bucket, 2*titles-1, units.GB)
	bucket.SetFault(testcluster.Delay(50 * time.Millisecond))
	reads, bytes := bucket.Reads.Load(), bucket.ReadBytes.Load()
	var crowd sync.WaitGroup
	for range viewers {
		crowd.Go(func() {
			if err := testcluster.Play(b.Context(), c.URL()+"/play/"+titleID(0), film); err != nil {
				b.Error(err)
			}
		})
	}
	crowd.Wait()
	b.ReportMetric(float64(bucket.Reads.Load()-reads), "crowd-requests")
	b.ReportMetric(float64(bucket.ReadBytes.Load()-bytes)/size, "crowd-bytes/title")
	next := 1
	for what, offset := range map[string]int{"play": 0, "seek": size / 2} {
		var times []float64
		for ; len(times) < titles-1; next++ {
			times = append(times, firstByte(b, c.URL()+"/play/"+titleID(next), offset).Seconds()*1000)
		}
		b.ReportMetric(quantile(times, 0.5), what+"-median-ms")
		b.ReportMetric(quantile(times, 1), what+"-worst-ms")
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkPartialRate has one disk serve the same small segments from a partial copy and from a replica, in turn.
func BenchmarkPartialRate(b *testing.B) {
	bucket := testcluster.NewFakeBucket(b)
	putLadders(b, bucket, testcluster.Ladder{Rates: []units.BitRate{segmentSize.Per(testcluster.SegmentTime)}, Segments: segments}, 2)
	c := startHome(b, bucket, 2, units.GB)
	c.Run("title", "pin", titleID(1))
	c.AwaitSource("d1", func(s api.Source) bool { return s.Replicas == 1 && s.Moves == 0 })
	c.Run("cluster", "pause")
	disk := c.Process("d1")
	var loads [2][]string
	for i := range loads {
		stream, err := c.Client.StartStream(b.Context(), api.StreamRequest{Title: titleID(i)})
		must(b, err)
		u, err := url.Parse(stream.URL)
		must(b, err)
		script := filepath.Join(b.TempDir(), "segments.lua")
		must(b, os.WriteFile(script, fmt.Appendf(nil, `local n = 0
			function request() n = n + 1; return "GET %s/0-" .. n %% %d .. ".ts HTTP/1.1\r\nHost: localhost\r\n\r\n" end`, path.Dir(u.Path), segments), 0o600))
		loads[i] = []string{"-s", script, disk.URL}
	}
	var rates, costs []float64
	for range 5 {
		var rate, cost [2]float64
		for i, load := range loads {
			before := cpuSeconds(b, disk)
			rate[i] = wrk(b, load...)
			cost[i] = (cpuSeconds(b, disk) - before) / rate[i]
		}
		rates, costs = append(rates, rate[0]/rate[1]), append(costs, cost[0]/cost[1])
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(rates, 0.5), "partial/replica-rate")
	b.ReportMetric(quantile(costs, 0.5), "partial/replica-cpu")
}

package bench

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// clip is a small MP4 file that ends in a box of no stated length, so that anything can follow it.
func clip(b *testing.B) []byte {
	data, err := os.ReadFile(filepath.Join(testenv.Root(b), "cmd", "vodplane", "internal", "clip", "clip.mp4"))
	must(b, err)
	return append(data, "\x00\x00\x00\x00free"...)
}

// cpuSeconds returns the processor time that some processes have used.
func cpuSeconds(b *testing.B, processes ...*testcluster.Process) (seconds float64) {
	for _, p := range processes {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.PID()))
		must(b, err)
		for _, field := range strings.Fields(string(stat))[13:15] {
			ticks, err := strconv.ParseFloat(field, 64)
			must(b, err)
			seconds += ticks / 100
		}
	}
	return seconds
}

// BenchmarkAdoption times a folder agent from its start until every file is a title, and then a scan that finds no change.
func BenchmarkAdoption(b *testing.B) {
	for _, files := range []int{10_000, 100_000} {
		b.Run(strconv.Itoa(files), func(b *testing.B) { measureAdoption(b, files) })
	}
}

// linkedLibrary returns a folder of so many videos.
func linkedLibrary(b *testing.B, files int) string {
	const perFolder = 100
	dir, data := b.TempDir(), clip(b)
	for i := range files { // the files of one folder are links to the same bytes, to spare the disk
		folder := filepath.Join(dir, fmt.Sprint("show ", i/perFolder))
		name := func(i int) string { return filepath.Join(folder, fmt.Sprintf("episode %d.mp4", i)) }
		if i%perFolder == 0 {
			must(b, errors.Join(os.Mkdir(folder, 0o750), os.WriteFile(name(i), data, 0o600)))
		} else {
			must(b, os.Link(name(i-i%perFolder), name(i)))
		}
	}
	return dir
}

func measureAdoption(b *testing.B, files int) {
	dir := linkedLibrary(b, files)
	c := testcluster.New(b, binary, 1)
	c.AddDisks(1)
	controller, start := c.Controllers[0], time.Now()
	before := cpuSeconds(b, controller)
	agent := c.AddAgent("f1", "--kind", "folder", "--path", dir)
	for titles, first := 0, true; titles < files && clock.Sleep(b.Context(), 100*time.Millisecond); {
		source, err := c.Client.Source(b.Context(), "f1")
		if must(b, err); time.Since(start) > 20*time.Minute {
			b.Fatalf("the source is %+v", source)
		}
		if titles = source.Replicas; titles > 0 && first {
			first = false
			b.ReportMetric(time.Since(start).Seconds(), "first-title-s")
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(start).Seconds(), "adopt-s")
	b.ReportMetric(cpuSeconds(b, controller, agent)-before, "adopt-cpu-s")

	index, start := controller.Metric("vodplane_applied_index"), time.Now()
	var scan api.Scan
	if must(b, json.Unmarshal([]byte(c.Run("source", "scan", "f1", "--json")), &scan)); scan.Unchanged != files {
		b.Fatalf("the second scan gave %+v", scan)
	}
	b.ReportMetric(time.Since(start).Seconds(), "rescan-s")
	b.ReportMetric(controller.Metric("vodplane_applied_index")-index, "rescan-log-entries")
	b.ReportMetric(memory(b, agent, "VmHWM")/1e6, "agent-peak-MB")
	b.ReportMetric(memory(b, controller, "VmHWM")/1e6, "controller-peak-MB")
}

// startBucket has an agent adopt a bucket that holds one title, "film", of a size.
func startBucket(b *testing.B, bucket *testcluster.Bucket, size int, flags ...string) *testcluster.Cluster {
	bucket.Put("film.mp4", append(clip(b), testenv.Content("film", size-len(clip(b)))...))
	c := testcluster.New(b, binary, 1, "--plan-period", "1h")
	c.NewBucketAgent("s1", bucket, flags...).Start()
	c.AwaitTitles(1)
	return c
}

// BenchmarkColdPlay times the first byte of a title that only a bucket has, from the request to /play. Each request to the bucket takes 50 ms longer.
func BenchmarkColdPlay(b *testing.B) {
	const size = 50_000_000
	for name, newBucket := range map[string]func(testing.TB) *testcluster.Bucket{"gofakes3": testcluster.NewFakeBucket, "versitygw": testcluster.NewRealBucket} {
		b.Run(name, func(b *testing.B) {
			bucket := newBucket(b)
			c := startBucket(b, bucket, size)
			b.ReportMetric(float64(bucket.ReadBytes.Load()), "adoption-bytes")
			bucket.SetFault(testcluster.Delay(50 * time.Millisecond))
			for what, offset := range map[string]int{"play": 0, "seek": size / 2} {
				var times []float64
				for range 20 {
					times = append(times, firstByte(b, c.URL()+"/play/film", offset).Seconds()*1000)
				}
				b.ReportMetric(quantile(times, 0.5), what+"-median-ms")
				b.ReportMetric(quantile(times, 1), what+"-worst-ms")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

func firstByte(b *testing.B, url string, offset int) time.Duration {
	request, err := http.NewRequestWithContext(b.Context(), http.MethodGet, url, nil)
	must(b, err)
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	start := time.Now()
	response, err := http.DefaultClient.Do(request)
	must(b, err)
	defer response.Body.Close()
	if _, err := io.ReadFull(response.Body, make([]byte, 1)); err != nil || response.StatusCode != http.StatusPartialContent {
		b.Fatalf("%s: %v", response.Status, err)
	}
	return time.Since(start)
}

// slowConnections is a bucket across a network: a request takes 50 ms longer, and one response runs at 50 MB/s.
func slowConnections(w http.ResponseWriter, r *http.Request, next http.Handler) {
	time.Sleep(50 * time.Millisecond)
	next.ServeHTTP(&slowWriter{w, time.Now()}, r)
}

type slowWriter struct {
	http.ResponseWriter
	due time.Time
}

func (w *slowWriter) Write(p []byte) (int, error) {
	w.due = w.due.Add(time.Duration(len(p)) * time.Second / 50e6)
	time.Sleep(time.Until(w.due))
	return w.ResponseWriter.Write(p)
}

// BenchmarkCopyFromS3 compares a copy from versitygw to a disk agent with minio-go's own download
// of the object to a file. Both are flushed. Only the copy is hashed, and passes through an agent.
func BenchmarkCopyFromS3(b *testing.B) {
	const size = 512 << 20
	for _, network := range []string{"loopback", "network"} {
		b.Run(network, func(b *testing.B) {
			bucket := testcluster.NewRealBucket(b)
			endpoint := bucket.Client.EndpointURL().String()
			if network == "network" {
				endpoint = bucket.URL
				bucket.SetFault(slowConnections)
			}
			c, client := startBucket(b, bucket, size, "--endpoint", endpoint), testcluster.ClientAt(b, endpoint)
			c.AddAgent("d1", "--storage", "10GB")
			var own, copied, ratios []float64
			for i := range 5 {
				path, start := filepath.Join(b.TempDir(), "film.mp4"), time.Now()
				must(b, client.FGetObject(b.Context(), testcluster.BucketName, "film.mp4", path, minio.GetObjectOptions{}))
				must(b, durable.Sync(path))
				own = append(own, size/1e6/time.Since(start).Seconds())
				must(b, os.Remove(path))

				start = time.Now()
				copyFilm(b, c, 2)
				copied = append(copied, size/1e6/time.Since(start).Seconds())
				ratios = append(ratios, copied[i]/own[i])
				copyFilm(b, c, 1)
				c.Run("title", "evict", "film")
				c.AwaitSource("d1", func(s api.Source) bool { return s.Replicas+s.Moves == 0 })
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(quantile(own, 0.5), "minio-MB/s")
			b.ReportMetric(quantile(copied, 0.5), "copy-MB/s")
			b.ReportMetric(quantile(ratios, 0.5), "copy/minio")
		})
	}
}

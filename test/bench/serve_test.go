package bench

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// cache is a server in front of a bucket, and the processes that it takes.
type cache struct {
	name, url string
	pids      []int
}

func (c cache) processorTime(b *testing.B) (used time.Duration) {
	for _, pid := range c.pids {
		used += processorTime(b, pid)
	}
	return used
}

// BenchmarkPublished has nginx's cache, vodplane serve, and a gateway in front of a disk answer the same published
// segments in turn, over TLS 1.3 with AES-128-GCM and one certificate. All are cached, and in the page cache.
func BenchmarkPublished(b *testing.B) {
	const rounds = 5
	bucket, certificate := testcluster.NewFakeBucket(b), testcluster.NewCertificate(b)
	sizes := []units.Bytes{200 * units.KB, 4 * units.MB}
	ladder := testcluster.Ladder{Rates: []units.BitRate{sizes[0].Per(testcluster.SegmentTime), sizes[1].Per(testcluster.SegmentTime)}, Segments: segments}
	files := putLadders(b, bucket, ladder, 1)
	caches := []cache{nginxCache(b, bucket, certificate), serveCache(b, bucket, certificate), gatewayCache(b, bucket, certificate)}
	testenv.Eventually(b, func() error {
		before := bucket.ReadBytes.Load()
		for _, c := range caches {
			for name := range files {
				testcluster.Request{URL: c.url + "/" + titleID(0) + "/" + name, Transport: certificate.Transport}.Expect(b, http.StatusOK)
			}
		}
		if read := bucket.ReadBytes.Load() - before; read >= int64(sizes[0]) {
			return fmt.Errorf("the caches still read %d bytes from the bucket", read)
		}
		return nil
	})
	for step, size := range sizes {
		b.Run(size.String(), func(b *testing.B) {
			script := filepath.Join(b.TempDir(), "segments.lua")
			must(b, os.WriteFile(script, fmt.Appendf(nil, `local n = 0
				function request() n = n + 1; return "GET /%s/%d-" .. n %% %d .. ".ts HTTP/1.1\r\nHost: localhost\r\n\r\n" end`, titleID(0), step, segments), 0o600))
			figures, read := map[string][]float64{}, bucket.ReadBytes.Load()
			note := func(unit string, value float64) { figures[unit] = append(figures[unit], value) }
			for round := range rounds {
				for _, c := range caches {
					before := c.processorTime(b)
					rate := wrk(b, "-s", script, c.url)
					note(c.name+"-cpu-µs/request", float64((c.processorTime(b)-before).Microseconds())/(rate*wrkTime.Seconds()))
					if c.name == "nginx" {
						note("nginx-requests/s", rate)
					} else {
						note(c.name+"/nginx", rate/figures["nginx-requests/s"][round])
					}
				}
			}
			if read = bucket.ReadBytes.Load() - read; read >= int64(sizes[0]) {
				b.Errorf("the bucket was read for %d bytes, so not all was cached", read)
			}
			b.ReportMetric(0, "ns/op")
			for unit, values := range figures {
				b.ReportMetric(quantile(values, 0.5), unit)
			}
		})
	}
}

// nginxCache has a worker for each core, keeps its files and connections open, and writes no log.
func nginxCache(b *testing.B, bucket *testcluster.Bucket, certificate testcluster.Certificate) cache {
	address := testcluster.FreeAddress(b)
	pid := testcluster.StartNginx(b, address, fmt.Sprintf(`
		sendfile on; tcp_nopush on; keepalive_requests 100000000; open_file_cache max=1000; output_buffers 2 128k;
		proxy_cache_path %s keys_zone=files:10m inactive=1d use_temp_path=off;
		server { listen %s ssl reuseport; ssl_certificate %s; ssl_certificate_key %s; ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;
			location / { proxy_cache files; proxy_cache_valid 200 1d; proxy_pass %s/%s/; } }`,
		b.TempDir(), address, certificate.CertFile, certificate.KeyFile, bucket.URL, testcluster.BucketName))
	return cache{"nginx", "https://" + address, []int{pid}}
}

func serveCache(b *testing.B, bucket *testcluster.Bucket, certificate testcluster.Certificate) cache {
	s := testcluster.NewServer(b, binary, append(bucket.Flags(), "--files", "all")...).UseTLS(certificate).Await()
	s.Admin.AwaitTitles(1)
	return cache{"serve", s.URL, []int{s.PID()}}
}

// gatewayCache is four processes with secrets, of which only the gateway uses TLS.
func gatewayCache(b *testing.B, bucket *testcluster.Bucket, certificate testcluster.Certificate) cache {
	c, dir := testcluster.Empty(b, binary), b.TempDir()
	authority, err := secrets.OpenAuthority(dir)
	must(b, err)
	secured := func(id, role string, flags ...string) []string {
		must(b, authority.Issue(filepath.Join(dir, id), role, "127.0.0.1"))
		return append(flags, "--secrets", filepath.Join(dir, id))
	}
	c.Controllers = append(c.Controllers, c.NewController("c1", secured("c1", secrets.ControllerName, "--plain-http")...))
	gateway := c.NewGateway("g1", secured("g1", secrets.GatewayName, "--publish", "/=s1", "--tls-cert", certificate.CertFile, "--tls-key", certificate.KeyFile)...)
	gateway.URL, gateway.Transport = strings.Replace(gateway.URL, "http:", "https:", 1), certificate.Transport
	result := cache{name: "gateway", url: gateway.URL}
	for _, p := range []*testcluster.Process{
		c.Controllers[0], c.NewAgent("d1", secured("d1", secrets.AgentName, "--plain-http", "--storage", "1GB")...),
		c.NewBucketAgent("s1", bucket, secured("s1", secrets.AgentName, "--plain-http", "--files", "all")...), gateway,
	} {
		p.Start()
		testcluster.AwaitReady(b, p)
		result.pids = append(result.pids, p.PID())
	}
	return result
}

// BenchmarkIdleServer measures vodplane serve with 10,000 titles and no viewer: after it has adopted them, and after a restart.
func BenchmarkIdleServer(b *testing.B) {
	const titles, settling, idle = 10_000, 10 * time.Second, 30 * time.Second
	s := testcluster.NewServer(b, binary, "--path", linkedLibrary(b, titles), "--files", "all")
	for _, when := range []string{"first", "restarted"} {
		s.Await().AwaitScan().Admin.AwaitSource("f1", func(f api.Source) bool { return f.Replicas == titles })
		clock.Sleep(b.Context(), settling)
		before := processorTime(b, s.PID())
		clock.Sleep(b.Context(), idle)
		b.ReportMetric(100*float64(processorTime(b, s.PID())-before)/float64(idle), when+"-cpu-%")
		b.ReportMetric(memory(b, s.Process, "VmRSS")/1e6, when+"-MB")
		b.ReportMetric(memory(b, s.Process, "VmHWM")/1e6, when+"-peak-MB")
		s.Stop()
	}
	b.ReportMetric(0, "ns/op")
}

package bench

import (
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// BenchmarkGatewaySegments has a gateway and nginx's proxy_pass relay one stream of
// the same agent, unpaced. nginx keeps its connections, and writes no temporary file.
func BenchmarkGatewaySegments(b *testing.B) {
	c := testcluster.New(b, binary, 1)
	c.AddDisks(1, "--stream-speed", "0")
	g, proxy := c.AddGateway("g1"), testcluster.FreeAddress(b)
	nginx := testcluster.StartNginx(b, proxy, fmt.Sprintf(`keepalive_requests 100000000;
		upstream agent { server %s; keepalive 128; keepalive_requests 100000000; }
		server { listen %s; location / { proxy_pass http://agent; proxy_http_version 1.1; proxy_set_header Connection "";
			proxy_max_temp_file_size 0; proxy_buffer_size 64k; proxy_buffers 8 64k; } }`, strings.TrimPrefix(c.Agents[0].URL, "http://"), proxy))
	for _, size := range []units.Bytes{4 * units.MB, 200_000} {
		b.Run(size.String(), func(b *testing.B) {
			title := api.NewTitle{ID: size.String(), MinCopies: 1}
			c.Add(title, int(size))
			start := func(at *testcluster.Process) string {
				stream, err := c.ClientOf(at).StartStream(b.Context(), api.StreamRequest{Title: title.ID, WaitSeconds: 10})
				must(b, err)
				return stream.URL
			}
			baseline, err := url.Parse(start(c.Controllers[0]))
			must(b, err)
			baseline.Host = proxy
			relayed := start(g)
			var rates, shares, nginxCosts, gatewayCosts []float64
			for range 5 {
				rate, cost := load(b, baseline.String(), nginx)
				rates, nginxCosts = append(rates, rate), append(nginxCosts, cost)
				own, cost := load(b, relayed, g.PID())
				shares, gatewayCosts = append(shares, own/rate), append(gatewayCosts, cost)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(quantile(rates, 0.5), "nginx-requests/s")
			b.ReportMetric(quantile(shares, 0.5), "gateway/nginx")
			b.ReportMetric(quantile(nginxCosts, 0.5), "nginx-cpu-µs/request")
			b.ReportMetric(quantile(gatewayCosts, 0.5), "gateway-cpu-µs/request")
		})
	}
}

// load returns the requests a second that a URL answers, and the microseconds of processor time that each costs a process.
func load(b *testing.B, url string, pid int) (rate, cost float64) {
	before := processorTime(b, pid)
	rate = wrk(b, url)
	return rate, float64((processorTime(b, pid) - before).Microseconds()) / (rate * wrkTime.Seconds())
}

// processorTime returns what a process and its running children have used.
func processorTime(b *testing.B, pid int) (used time.Duration) {
	const tick = 10 * time.Millisecond
	all, err := os.ReadDir("/proc")
	must(b, err)
	for _, entry := range all {
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat") // not every entry is a process
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		if own := strconv.Itoa(pid); len(fields) > 12 && (entry.Name() == own || fields[1] == own) {
			for _, field := range fields[11:13] {
				ticks, err := strconv.Atoi(field)
				must(b, err)
				used += time.Duration(ticks) * tick
			}
		}
	}
	return used
}

// BenchmarkGatewayStreams relays 5,000 paced streams. It needs a limit of some 11,000 open files.
func BenchmarkGatewayStreams(b *testing.B) {
	c := testcluster.New(b, binary, 1)
	g := c.AddGateway("g1")
	watchPaced(b, c, c.ClientOf(g), func() *testcluster.Process { return g }, 25*time.Second)
	b.ReportMetric(g.Metric("vodplane_gateway_failovers_total"), "failovers")
}

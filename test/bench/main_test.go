// Package bench measures the real binary. Each benchmark does a fixed amount of
// work, and takes its baseline in the same run. On Linux, with nginx and wrk:
//
//	go test ./test/bench -run '^$' -bench . -benchtime 1x -timeout 1h
package bench

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// Each binary is built once for all the benchmarks.
var binary, lastRelease = &testcluster.Binary{}, &testcluster.Binary{Commit: "ae5a11d"}

func TestMain(m *testing.M) {
	defer binary.Remove()
	defer lastRelease.Remove()
	m.Run()
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

// startNginx serves dir by sendfile, and a fixed redirect at /play/. It returns its URL.
func startNginx(b *testing.B, dir string) string {
	b.Helper()
	address := testcluster.FreeAddress(b)
	testcluster.StartNginx(b, address, fmt.Sprintf(`sendfile on; keepalive_requests 100000000;
		server { listen %s; root %s; location /play/ { return 302 http://127.0.0.1:1/film.mp4; } }`, address, dir))
	return "http://" + address
}

const wrkTime = 3 * time.Second

// wrk returns the requests a second that a load gets answered, all of which must succeed.
// A load is a URL, after any flags.
func wrk(b *testing.B, load ...string) float64 {
	b.Helper()
	output, err := exec.Command(testenv.Program(b, "wrk"), append([]string{"-t1", "-c64", "--timeout", "10s", "-d" + wrkTime.String()}, load...)...).CombinedOutput()
	found := regexp.MustCompile(`Requests/sec:\s+([\d.]+)`).FindSubmatch(output)
	if err != nil || found == nil || regexp.MustCompile(`Non-2xx|Socket errors`).Match(output) {
		b.Fatalf("wrk %s: %v\n%s", load, err, output)
	}
	rate, err := strconv.ParseFloat(string(found[1]), 64)
	must(b, err)
	return rate
}

// compare loads the baseline and each URL in turn, five times over, and
// reports the median of each one's share of the baseline's rate.
func compare(b *testing.B, baseline string, urls map[string]string) {
	b.Helper()
	loads := map[string][]string{}
	for name, url := range urls {
		loads[name] = []string{url}
	}
	compareLoads(b, []string{baseline}, loads)
}

func compareLoads(b *testing.B, baseline []string, loads map[string][]string) {
	b.Helper()
	var rates []float64
	shares := map[string][]float64{}
	for round := range 5 {
		rates = append(rates, wrk(b, baseline...))
		for name, load := range loads {
			shares[name] = append(shares[name], wrk(b, load...)/rates[round])
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(rates, 0.5), "nginx-requests/s")
	for name, share := range shares {
		b.ReportMetric(quantile(share, 0.5), name+"/nginx")
	}
}

// memory returns a field of a process's status, such as VmRSS, in bytes.
func memory(b *testing.B, p *testcluster.Process, field string) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	must(b, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s+(\d+)`).FindSubmatch(status)[1]), 64)
	must(b, err)
	return kib * 1024
}

package bench

import (
	"bufio"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

func streamURL(b *testing.B, client *api.Client) string {
	stream, err := client.StartStream(b.Context(), api.StreamRequest{Title: "film", WaitSeconds: 10})
	must(b, err)
	return stream.URL
}

// BenchmarkSegments has an agent and nginx serve the same 4 MB file, unpaced.
func BenchmarkSegments(b *testing.B) {
	c := testcluster.New(b, binary, 1)
	c.AddDisks(1, "--stream-speed", "0")
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, int(4*units.MB))
	folders, _ := filepath.Glob(filepath.Join(c.Agents[0].DataDir, "replicas", "*", "files"))
	compare(b, startNginx(b, folders[0])+"/video.mp4", map[string]string{"agent": streamURL(b, c.Client)})
}

// BenchmarkPacedStreams fills an agent's bandwidth exactly, with 5,000 streams.
// A stream's lead is how much video it has received beyond what it has played
// since its first byte. One whose lead is ever negative has fallen behind.
func BenchmarkPacedStreams(b *testing.B) {
	c := testcluster.New(b, binary, 1)
	watchPaced(b, c, c.Client, func() *testcluster.Process { return c.Agents[0] }, 40*time.Second)
}

// watchPaced adds the agent, starts the streams by a client, and reports the memory that each takes in a process.
func watchPaced(b *testing.B, c *testcluster.Cluster, client *api.Client, measured func() *testcluster.Process, length time.Duration) {
	const (
		streams = 5000
		rate    = units.Mbps
	)
	c.AddDisks(1, "--bandwidth", fmt.Sprintf("%dbps", streams*int64(rate)), "--stream-burst", "0")
	c.Add(api.NewTitle{ID: "film", MinCopies: 1, BitRate: rate, DurationSeconds: 600}, int(rate.Over(10*time.Minute)))
	before := memory(b, measured(), "VmRSS")
	leads := make([]float64, streams)
	end := time.Now().Add(length)
	var viewers sync.WaitGroup
	for i := range leads {
		address := streamURL(b, client)
		viewers.Go(func() {
			var err error
			if leads[i], err = leastLead(address, rate, end); err != nil {
				b.Error(err)
			}
		})
		time.Sleep(time.Millisecond)
	}
	viewers.Wait()
	behind := 0
	for _, lead := range leads {
		if lead < 0 {
			behind++
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(behind), "streams-behind")
	b.ReportMetric(quantile(leads, 0), "least-lead-s")
	b.ReportMetric((memory(b, measured(), "VmHWM")-before)/streams/1000, "kB/stream")
}

// leastLead watches until end, and returns the least lead in seconds that it had just before bytes arrived.
func leastLead(address string, rate units.BitRate, end time.Time) (float64, error) {
	u, err := url.Parse(address)
	if err != nil {
		return 0, err
	}
	conn, err := net.Dial("tcp", u.Host)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", u.EscapedPath(), u.Host)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil || response.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%v: %w", response, err)
	}
	// A player starts once it has a little in hand.
	const startup = 100 * time.Millisecond
	start, least, buffer := time.Now().Add(startup), math.Inf(1), make([]byte, 64<<10)
	for received := units.Bytes(0); time.Now().Before(end); {
		n, err := response.Body.Read(buffer)
		if err != nil {
			return 0, err
		}
		if played := time.Since(start); played > 0 {
			least = min(least, (rate.TimeFor(received) - played).Seconds())
		}
		received += units.Bytes(n)
	}
	return least, nil
}

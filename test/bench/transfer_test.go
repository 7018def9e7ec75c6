package bench

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const transferSize = 1 << 30

// speed returns the megabytes a second at which work handles transferSize.
func speed(work func()) float64 {
	start := time.Now()
	work()
	return transferSize / 1e6 / time.Since(start).Seconds()
}

func fill(b *testing.B, w io.Writer) {
	block := testenv.Content("block", 1<<20)
	for range transferSize / len(block) {
		_, err := w.Write(block)
		must(b, err)
	}
}

func writeAndFlush(b *testing.B, path string) {
	file, err := os.Create(path)
	must(b, err)
	fill(b, file)
	must(b, errors.Join(file.Sync(), file.Close()))
}

func overLoopback(b *testing.B, send func(io.Writer), receive func(io.Reader) error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(b, err)
	defer listener.Close()
	out, err := net.Dial("tcp", listener.Addr().String())
	must(b, err)
	in, err := listener.Accept()
	must(b, err)
	received := make(chan error)
	go func() { received <- receive(in) }()
	send(out)
	must(b, errors.Join(out.Close(), <-received, in.Close()))
}

func discard(r io.Reader) error {
	_, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{r}, make([]byte, 256<<10))
	return err
}

// watch reads every replica, which leaves it in the page cache as viewers would.
func watch(b *testing.B, c *testcluster.Cluster) {
	for _, agent := range c.Agents {
		paths, err := filepath.Glob(filepath.Join(agent.DataDir, "replicas", "*", "files", "*"))
		must(b, err)
		for _, path := range paths {
			file, err := os.Open(path)
			must(b, err)
			must(b, errors.Join(discard(file), file.Close()))
		}
	}
}

func copyFilm(b *testing.B, c *testcluster.Cluster, copies int) {
	_, err := c.Client.UpdateTitle(b.Context(), "film", api.TitleUpdate{MinCopies: &copies})
	must(b, err)
	testenv.Eventually(b, func() error {
		if holders := c.Holders("film", "active"); len(holders) < copies {
			return fmt.Errorf("only %v hold it", holders)
		}
		return nil
	})
}

// childrenCPU returns the processor time of the commands that have ended.
func childrenCPU(b *testing.B) float64 {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// BenchmarkTransfer times "title add" of a gibibyte that was just written, its copy from the first agent's
// disk, and another copy once it has been watched. Each is a share of the slowest of the disk, loopback
// and SHA-256, and is given with the processor time of both its ends. Both releases are measured too.
func BenchmarkTransfer(b *testing.B) {
	besideRelease(b, measureTransfer)
	first := &testcluster.Binary{Commit: "3d8c673"}
	defer first.Remove()
	b.Run(first.Commit, func(b *testing.B) { measureTransfer(b, first) })
}

func measureTransfer(b *testing.B, build *testcluster.Binary) {
	c, film := testcluster.New(b, build, 1), filepath.Join(b.TempDir(), "film.bin")
	c.AddDisks(3, "--storage", "10GB")
	figures := map[string][]float64{}
	for range 3 {
		note := func(name string, value float64) float64 {
			figures[name] = append(figures[name], value)
			return value
		}
		slowest := min(
			note("disk-MB/s", speed(func() { writeAndFlush(b, film) })),
			note("loopback-MB/s", speed(func() { overLoopback(b, func(w io.Writer) { fill(b, w) }, discard) })),
			note("sha256-MB/s", speed(func() { fill(b, sha256.New()) })))
		measure := func(name string, work func()) {
			before := cpuSeconds(b, c.Agents...) + childrenCPU(b)
			note(name+"/slowest", speed(work)/slowest)
			note(name+"-cpu-s", cpuSeconds(b, c.Agents...)+childrenCPU(b)-before)
		}
		measure("ingest", func() { c.Run("title", "add", film, "--min-copies", "1", "--bitrate", "5Mbps", "--duration", "30m") })
		measure("cold-copy", func() { copyFilm(b, c, 2) })
		watch(b, c)
		measure("watched-copy", func() { copyFilm(b, c, 3) })
		c.Run("title", "remove", "film")
		must(b, os.Remove(film))
		for _, agent := range c.Agents {
			c.AwaitSource(agent.ID, func(s api.Source) bool { return s.Moves == 0 })
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, values := range figures {
		b.ReportMetric(quantile(values, 0.5), name)
	}
}

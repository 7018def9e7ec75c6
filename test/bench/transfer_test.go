package bench

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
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

// BenchmarkTransfer times "title add" of a gibibyte, its copy from the first
// agent's disk, and another copy once it has been watched. Each is a share of
// the slowest of the disk, loopback and SHA-256.
func BenchmarkTransfer(b *testing.B) {
	c, film := testcluster.New(b, binary, 1), filepath.Join(b.TempDir(), "film.bin")
	c.AddDisks(3, "--storage", "10GB")
	figures := map[string][]float64{}
	for range 5 {
		disk := speed(func() { writeAndFlush(b, film) })
		loopback := speed(func() { overLoopback(b, func(w io.Writer) { fill(b, w) }, discard) })
		hash := speed(func() { fill(b, sha256.New()) })
		ingest := speed(func() { c.Run("title", "add", film, "--min-copies", "1", "--bitrate", "5Mbps", "--duration", "30m") })
		cold := speed(func() { copyFilm(b, c, 2) })
		watch(b, c)
		watched := speed(func() { copyFilm(b, c, 3) })
		slowest := min(disk, loopback, hash)
		for name, value := range map[string]float64{
			"disk-MB/s": disk, "loopback-MB/s": loopback, "sha256-MB/s": hash,
			"ingest/slowest": ingest / slowest, "cold-copy/slowest": cold / slowest, "watched-copy/slowest": watched / slowest,
		} {
			figures[name] = append(figures[name], value)
		}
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

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// publishRig is a secured cluster with signed play, two disks, an archive and a gateway that publishes it.
type publishRig struct {
	*secured
	// store has only its put and delete.
	store            *archiveRig
	archive, gateway *process
	disks            []*process
}

// newPublishRig starts nothing but the store.
func newPublishRig(t *testing.T, kind string) *publishRig {
	const disks = 2
	r := &publishRig{secured: initCluster(t, 1, disks+1), store: &archiveRig{t: t}}
	r.disks, r.archive = r.Agents[:disks], r.Agents[disks]
	if kind == inFolder {
		r.store.dir = t.TempDir()
		r.archive.Args = append(r.archive.Args, "--kind", "folder", "--path", r.store.dir, "--files", "all")
		return r
	}
	r.store.bucket = testcluster.NewRealBucket(t)
	r.archive.Args = append(append(r.archive.Args, "--kind", "s3", "--files", "public"), r.store.bucket.Flags()...)
	r.archive.Env = []string{"AWS_ACCESS_KEY_ID=" + testcluster.AccessKey, "AWS_SECRET_ACCESS_KEY=" + testcluster.SecretKey, "HOME=" + t.TempDir()}
	r.makePublic("*")
	return r
}

// makePublic has the bucket give anonymous readers the keys that match some patterns, and no others.
func (r *publishRig) makePublic(patterns ...string) {
	r.t.Helper()
	for i, pattern := range patterns {
		patterns[i] = "arn:aws:s3:::" + testcluster.BucketName + "/" + pattern
	}
	resources, _ := json.Marshal(patterns) // plain data
	policy := fmt.Sprintf(`{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":%s}]}`, resources)
	must(r.t, r.store.bucket.Client.SetBucketPolicy(r.t.Context(), testcluster.BucketName, policy))
}

// publish starts the cluster and a gateway that publishes the archive at / and at /again, and waits until it does.
func (r *publishRig) publish(titles int, fresh time.Duration, gatewayFlags ...string) {
	r.t.Helper()
	r.archive.Args = append(r.archive.Args, "--files-fresh", fresh.String())
	r.start("--signed-play", "--plan-period", "1h")
	r.gateway = r.addGateway(append(gatewayFlags, "--publish", "/="+r.archive.ID, "--publish", "/again="+r.archive.ID)...)
	r.AwaitTitles(titles)
	testenv.Eventually(r.t, func() error {
		if answer, err := r.ask("/no-such-file", nil).Try(r.t.Context()); err != nil || answer.Status == http.StatusServiceUnavailable {
			return fmt.Errorf("nothing is published: %v: %w", answer, err)
		}
		return nil
	})
}

func (r *publishRig) ask(path string, with header) request {
	return request{URL: r.gateway.URL + path, Header: with, Transport: r.gateway.Transport}
}

func (r *publishRig) expect(path string, with header, want []byte) testcluster.Answer {
	r.t.Helper()
	answer := r.ask(path, with).Expect(r.t, http.StatusOK)
	if !bytes.Equal(answer.Body, want) {
		r.t.Fatalf("%s gave %v, which is not the file's %d bytes", path, answer, len(want))
	}
	return answer
}

// put writes a file that no scan waits for.
func (r *publishRig) put(name string, data []byte) []byte {
	r.t.Helper()
	if r.store.put(name, data); r.store.dir != "" {
		old := time.Now().Add(-time.Hour)
		must(r.t, os.Chtimes(filepath.Join(r.store.dir, name), old, old))
	}
	return data
}

// putPackage writes an HLS package whose names start with a prefix, and returns its files by their published paths.
func (r *publishRig) putPackage(prefix string) map[string][]byte {
	r.t.Helper()
	dir, files := testcluster.Ladder{Rates: []units.BitRate{400_000}, Segments: 3}.Write(r.t), map[string][]byte{}
	entries, err := os.ReadDir(dir)
	must(r.t, err)
	start := prefix[strings.LastIndex(prefix, "/")+1:]
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if must(r.t, err); strings.HasSuffix(entry.Name(), ".m3u8") {
			data = bytes.ReplaceAll(data, []byte("\n0"), []byte("\n"+start+"0"))
		}
		files["/"+prefix+entry.Name()] = r.put(prefix+entry.Name(), data)
	}
	return files
}

// watch reads each of some files, and returns how many bytes the archive's agent has read from its store for that.
func (r *publishRig) watch(files map[string][]byte, with header) float64 {
	r.t.Helper()
	read := func() float64 {
		const series = "vodplane_agent_archive_read_bytes_total"
		return r.archive.Metric(series+`{purpose="viewer"}`) + r.archive.Metric(series+`{purpose="copy"}`)
	}
	before := read()
	for path, want := range files {
		r.expect(path, with, want)
	}
	return read() - before
}

// cache watches some files until the disks have them all.
func (r *publishRig) cache(files map[string][]byte, with header) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if read := r.watch(files, with); read > 0 {
			return fmt.Errorf("a viewer cost the archive %v bytes", read)
		}
		return nil
	})
}

// awaitScan waits until the archive has been scanned as a whole.
func (r *publishRig) awaitScan() { r.admin("source", "scan", r.archive.ID) }

package e2e

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// platformRig is a platform's store, which is empty at first, and vodplane serve in front of it.
type platformRig struct {
	*archiveRig
	server *testcluster.Server
}

// inEachPlatformStore runs a test with a folder and with versitygw.
func inEachPlatformStore(t *testing.T, test func(*testing.T, *platformRig)) {
	testenv.SkipIfShort(t)
	t.Parallel()
	for _, kind := range []string{inFolder, inReal} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			r := &platformRig{archiveRig: &archiveRig{t: t}}
			if kind == inFolder {
				r.dir = t.TempDir()
			} else {
				r.bucket = testcluster.NewRealBucket(t)
			}
			test(t, r)
		})
	}
}

// serve starts the server, which after its first scan scans only when it is asked to.
func (r *platformRig) serve(flags ...string) {
	store := []string{"--path", r.dir}
	if r.bucket != nil {
		store = r.bucket.Flags()
	}
	r.server = testcluster.NewServer(r.t, binary, append(append(store, "--scan-interval", "0"), flags...)...).Await().AwaitScan()
	r.Cluster = r.server.Admin
}

// putAll stores the files of a folder below a prefix.
func (r *platformRig) putAll(prefix, dir string) {
	eachFile(r.t, dir, func(name string, data []byte) { r.put(path.Join(prefix, name), data) })
}

// adopt scans until the store has so many titles, and none that is out of date.
func (r *platformRig) adopt(titles int) {
	r.t.Helper()
	source := map[bool]string{true: "f1", false: "s1"}[r.bucket == nil]
	testenv.Eventually(r.t, func() error {
		scan, err := r.Client.StartScan(r.t.Context(), source, api.ScanRequest{})
		for err == nil && !scan.Ended() {
			scan, err = r.Client.Scan(r.t.Context(), source, scan.Number)
		}
		if err == nil && (scan.Unchanged != titles || scan.Found != titles) {
			err = fmt.Errorf("the scan: %+v", scan)
		}
		return err
	})
}

func (r *platformRig) titles() int {
	status, err := r.Client.Status(r.t.Context())
	must(r.t, err)
	return status.Titles
}

func (r *platformRig) anyTitle() (escapedID string) {
	for title, err := range r.Client.Titles(r.t.Context()) {
		must(r.t, err)
		escapedID = url.PathEscape(title.ID)
	}
	return escapedID
}

// awaitFiles waits until the files of a folder are published below a prefix.
func (r *platformRig) awaitFiles(prefix, dir string, header map[string]string) {
	r.t.Helper()
	eachFile(r.t, dir, func(name string, data []byte) {
		testenv.Eventually(r.t, func() error {
			answer, err := request{URL: r.server.URL + prefix + name, Header: header}.Try(r.t.Context())
			if err == nil && !bytes.Equal(answer.Body, data) {
				err = fmt.Errorf("%s is %v", name, answer)
			}
			return err
		})
	})
}

func eachFile(t *testing.T, dir string, visit func(name string, data []byte)) {
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		must(t, err)
		visit(entry.Name(), data)
	}
}

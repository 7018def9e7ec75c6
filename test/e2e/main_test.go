// Package e2e tests vodplane as its users meet it: the real binary, real
// processes on loopback, and a real player.
package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/vodplane/test/internal/testcluster"
)

// Each binary is built once for all the tests. release is the one of feature level 1, and release2 that of level 2.
var binary, release, release2 = &testcluster.Binary{}, &testcluster.Binary{Commit: "3d8c673"}, &testcluster.Binary{Commit: "ae5a11d"}

// versions lists the binaries by their feature level, from 1 on.
func versions() []*testcluster.Binary { return []*testcluster.Binary{release, release2, binary} }

func levelOf(b *testcluster.Binary) int { return 1 + slices.Index(versions(), b) }

type request = testcluster.Request

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them can run at once than there are cores.
	_ = flag.Set("test.parallel", "6") // the flag exists, and the command line overrides it
	for _, b := range versions() {
		defer b.Remove()
	}
	m.Run()
}

// newCluster starts one controller and some disks, in a test that runs beside others.
func newCluster(t *testing.T, disks int, diskFlags ...string) *testcluster.Cluster {
	t.Helper()
	t.Parallel()
	c := testcluster.New(t, binary, 1)
	c.AddDisks(disks, diskFlags...)
	return c
}

// writeFile writes a file, with its folders, and returns its path.
func writeFile(t *testing.T, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, filepath.FromSlash(name))
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

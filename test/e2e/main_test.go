// Package e2e tests vodplane as its users meet it: the real binary, real
// processes on loopback, and a real player.
package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"example.com/vodplane/test/internal/testcluster"
)

// Each binary is built once for all the tests. release is the one of feature level 1.
var binary, release = &testcluster.Binary{}, &testcluster.Binary{Commit: "3d8c673"}

type request = testcluster.Request

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them can run at once than there are cores.
	_ = flag.Set("test.parallel", "6") // the flag exists, and the command line overrides it
	defer binary.Remove()
	defer release.Remove()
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

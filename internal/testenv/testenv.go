// Package testenv has what tests of any package need: outside programs and files, content, and a way to wait.
package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Program returns the path of an outside program. Without it the test skips,
// or fails if CI is set.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") != "" {
		t.Fatalf("CI must install %s: %v", name, err)
	}
	if err != nil {
		t.Skipf("needs %s", name)
	}
	return path
}

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the repository")
	return ""
}

// Shared returns the path of a file in the optional folder of reference data,
// "shared" beside the repository. Without the file the test skips.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the reference file %s", name)
	}
	return path
}

// Eventually polls check until it returns nil. After a minute it fails the
// test with the last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Script returns a player's script, such as "hls.js-1.7.5.js", which .ci/run takes
// from npm. Without it the test skips, or fails if CI is set.
func Script(t testing.TB, name string) []byte {
	t.Helper()
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(os.Getenv("HOME"), ".cache"))
	script, err := os.ReadFile(filepath.Join(cache, "vodplane", "players", name))
	if err != nil && os.Getenv("CI") != "" {
		t.Fatalf("CI must install %s: %v", name, err)
	}
	if err != nil {
		t.Skipf("needs %s, which .ci/run installs", name)
	}
	return script
}

// SkipIfShort leaves a long test out of the short run, which is the one under the race detector.
func SkipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("left out of the short run")
	}
}

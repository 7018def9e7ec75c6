// Package testcluster runs the real vodplane binary for tests and benchmarks:
// controllers and agents as processes on loopback, which a test can kill,
// freeze and restart.
package testcluster

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/vodplane/internal/testenv"
)

// Binary is a build of vodplane, made when it is first needed. If the tests
// run under the race detector, so does it.
type Binary struct {
	// Commit, if set, is built from the repository's history. Where that is missing the test skips.
	Commit string

	once sync.Once
	dir  string
	err  error
}

// String names the build in a test's log.
func (b *Binary) String() string { return cmp.Or(b.Commit, "this version") }

// Path returns the binary's file.
func (b *Binary) Path(t testing.TB) string {
	t.Helper()
	b.needHistory(t)
	b.once.Do(func() {
		if b.dir, b.err = os.MkdirTemp("", "vodplane-test-"); b.err != nil {
			return
		}
		info, _ := debug.ReadBuildInfo()
		race := info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
		build := exec.Command("go", "build", fmt.Sprintf("-race=%t", race), "-ldflags=-w", "-o", b.dir, "example.com/vodplane/cmd/vodplane")
		if b.Commit != "" {
			if build.Dir, b.err = b.export(t); b.err != nil {
				return
			}
		}
		if output, err := build.CombinedOutput(); err != nil {
			b.err = fmt.Errorf("%w: %s", err, output)
		}
	})
	if b.err != nil {
		t.Fatalf("build vodplane: %v", b.err)
	}
	return filepath.Join(b.dir, "vodplane")
}

func (b *Binary) needHistory(t testing.TB) {
	t.Helper()
	if b.Commit == "" || exec.Command(testenv.Program(t, "git"), "cat-file", "-e", b.Commit).Run() == nil {
		return
	}
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must clone the history, with commit %s", b.Commit)
	}
	t.Skipf("needs commit %s in the repository's history", b.Commit)
}

// export writes the commit's files, and returns their folder.
func (b *Binary) export(t testing.TB) (string, error) {
	git := exec.Command("git", "archive", "--format=zip", "-0", b.Commit)
	git.Dir = testenv.Root(t)
	packed, err := git.Output()
	if err != nil {
		return "", fmt.Errorf("git archive: %w", err)
	}
	files, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return "", err
	}
	dir := filepath.Join(b.dir, "source")
	return dir, os.CopyFS(dir, files)
}

// Remove deletes the binary. Call it from TestMain.
func (b *Binary) Remove() {
	if b.dir != "" {
		_ = os.RemoveAll(b.dir) // it is only a temporary file
	}
}

// Command returns a command line of the binary, clear of the caller's own settings.
func (b *Binary) Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(b.Path(t), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "VODPLANE_") || strings.HasPrefix(v, "AWS_") })
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	dieWithParent(cmd)
	return cmd
}

// Run runs a command line to its end.
func (b *Binary) Run(t testing.TB, args ...string) (stdout, stderr string, err error) {
	t.Helper()
	var out, errOut bytes.Buffer
	cmd := b.Command(t, args...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	err = cmd.Run()
	return out.String(), errOut.String(), err
}

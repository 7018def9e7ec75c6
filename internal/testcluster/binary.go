// Package testcluster runs the real vodplane binary for tests and benchmarks:
// controllers and agents as processes on loopback, which a test can kill,
// freeze and restart.
package testcluster

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Binary is a build of vodplane, made when it is first needed. If the tests
// run under the race detector, so does it.
type Binary struct {
	once sync.Once
	dir  string
	err  error
}

// Path returns the binary's file.
func (b *Binary) Path(t testing.TB) string {
	t.Helper()
	b.once.Do(func() {
		if b.dir, b.err = os.MkdirTemp("", "vodplane-test-"); b.err != nil {
			return
		}
		info, _ := debug.ReadBuildInfo()
		race := info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
		build := exec.Command("go", "build", fmt.Sprintf("-race=%t", race), "-ldflags=-w", "-o", b.dir, "example.com/vodplane/cmd/vodplane")
		if output, err := build.CombinedOutput(); err != nil {
			b.err = fmt.Errorf("%w: %s", err, output)
		}
	})
	if b.err != nil {
		t.Fatalf("build vodplane: %v", b.err)
	}
	return filepath.Join(b.dir, "vodplane")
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
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "VODPLANE_") })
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

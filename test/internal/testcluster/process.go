package testcluster

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// Process is one daemon. It keeps its address and data folder across restarts.
type Process struct {
	ID, URL, DataDir string
	// Binary and Args are the command line of the next start.
	Binary *Binary
	Args   []string
	// Env is added to its environment.
	Env []string
	// Transport reaches the process, if the default does not.
	Transport http.RoundTripper

	t       testing.TB
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
	pid     atomic.Int64

	separable  bool
	cannotSlow error
	flushDelay atomic.Int64 // a time.Duration
}

// Start starts the process, and does not wait for it to be ready.
func (p *Process) Start() {
	p.t.Helper()
	log, err := os.OpenFile(p.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		p.t.Fatal(err)
	}
	cmd, exited := p.Binary.Command(p.t, p.Args...), make(chan struct{})
	cmd.Env = append(cmd.Env, p.Env...)
	output := struct{ io.Writer }{log} // through a pipe, which a full disk does not affect
	cmd.Stdout, cmd.Stderr = output, output
	started := make(chan error)
	go func() {
		if p.separable {
			// If this goroutine ended, its locked thread would too. That would kill every process that
			// another test had started from the thread before: see dieWithParent.
			defer func() { select {} }()
		}
		defer close(exited)
		defer log.Close()
		if p.separable {
			p.cannotSlow = delayFlushes(func() time.Duration { return time.Duration(p.flushDelay.Load()) }, exited)
		}
		err := cmd.Start()
		if started <- err; err == nil {
			_ = cmd.Wait() // Wait reads the status
		}
	}()
	if err := <-started; err != nil {
		p.t.Fatal(err)
	}
	p.cmd, p.exited = cmd, exited
	p.pid.Store(int64(cmd.Process.Pid))
}

// CanSlowDisk reports whether SlowDisk works: the process is a member of a
// separable cluster, and the system lets a test hold up its calls.
func (p *Process) CanSlowDisk() bool { return p.separable && p.cannotSlow == nil }

// SlowDisk adds a delay to each flush of the process, across restarts, or skips the test.
func (p *Process) SlowDisk(delay time.Duration) {
	p.t.Helper()
	if !p.CanSlowDisk() {
		p.t.Skipf("slow disks need a separable cluster, and seccomp: %v", p.cannotSlow)
	}
	p.flushDelay.Store(int64(delay))
}

// PID returns the id of the latest process.
func (p *Process) PID() int { return int(p.pid.Load()) }

// Running reports whether the process has been started and has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.cmd != nil
	}
}

func (p *Process) signal(s syscall.Signal) {
	if p.Running() {
		_ = p.cmd.Process.Signal(s) // it may just have ended
	}
}

// Wait returns the exit status once the process has ended.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(time.Minute):
		p.t.Fatalf("%s has not ended", p.ID)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Kill is kill -9.
func (p *Process) Kill() {
	if p.signal(syscall.SIGKILL); p.cmd != nil {
		<-p.exited
	}
}

// Stop asks the process to shut down, and fails the test unless it does so cleanly.
func (p *Process) Stop() {
	p.t.Helper()
	if p.signal(syscall.SIGTERM); p.Binary.Commit != "" {
		// A released controller can hang in Raft's pipeline as it stops, and a service manager would then kill it.
		select {
		case <-p.exited:
		case <-time.After(15 * time.Second):
			p.t.Logf("%s is the release, and had to be killed", p.ID)
			p.Kill()
		}
	} else if p.Wait() != 0 {
		p.t.Errorf("%s did not stop cleanly", p.ID)
	}
}

// RestartAs stops the process, and waits until it is ready again as another binary, with any further flags.
func (p *Process) RestartAs(binary *Binary, flags ...string) {
	p.t.Helper()
	p.Stop()
	p.Binary, p.Args = binary, append(p.Args, flags...)
	p.Start()
	AwaitReady(p.t, p)
}

// Freeze suspends the process until Thaw.
func (p *Process) Freeze() { p.signal(syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (p *Process) Thaw() { p.signal(syscall.SIGCONT) }

// Wipe kills the process and deletes its data folder.
func (p *Process) Wipe() {
	p.t.Helper()
	p.Kill()
	if err := os.RemoveAll(p.DataDir); err != nil {
		p.t.Fatal(err)
	}
}

// Log returns all that the process has printed, across restarts.
func (p *Process) Log() string {
	data, _ := os.ReadFile(p.logPath) // there is none before the first start
	return string(data)
}

func (p *Process) finish() {
	p.Kill()
	log := p.Log()
	if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
		p.t.Errorf("%s raced or panicked:\n%s", p.ID, log)
	} else if p.t.Failed() {
		p.t.Logf("the end of the log of %s:\n%s", p.ID, log[max(0, len(log)-4000):])
	}
}

// FreeAddress returns a loopback address whose port, and the next, are free.
// They lie below those that the system hands out, so they stay free while a
// process restarts, and a third port is held to keep other tests away.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listen := func(port int) (net.Listener, error) { return net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port)) }
	isFree := func(port int) bool {
		l, err := listen(port)
		return err == nil && l.Close() == nil
	}
	for range 1000 {
		port := 12000 + 3*rand.IntN(6000)
		if claim, err := listen(port + 2); err == nil {
			t.Cleanup(func() { _ = claim.Close() })
			if isFree(port) && isFree(port+1) {
				return fmt.Sprintf("127.0.0.1:%d", port)
			}
		}
	}
	t.Fatal("found no free port")
	return ""
}

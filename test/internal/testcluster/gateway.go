package testcluster

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/vodplane/internal/testenv"
)

// NewGateway returns a gateway of the cluster's controllers that is not started.
func (c *Cluster) NewGateway(id string, flags ...string) *Process {
	address := FreeAddress(c.t)
	p := c.NewProcess(id, "http://"+address, append([]string{"gateway", "--id", id, "--listen", address, "--controllers", c.Servers()}, flags...)...)
	if c.network != nil {
		c.network.change(func() { c.network.processes = append(slices.Clone(c.network.processes), p) })
	}
	return p
}

// AddGateway starts a gateway, and waits until it is ready.
func (c *Cluster) AddGateway(id string, flags ...string) *Process {
	c.t.Helper()
	p := c.NewGateway(id, flags...)
	p.Start()
	AwaitReady(c.t, p)
	return p
}

// StartNginx runs nginx until the test ends, and returns the id of its master
// process. config goes in the http block, and must listen at address.
func StartNginx(t testing.TB, address, config string) (pid int) {
	t.Helper()
	me, err := user.Current()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	var text strings.Builder
	fmt.Fprintf(&text, "daemon off; worker_processes auto; pid nginx.pid; user %s; events {}\nhttp { access_log off;\n", me.Username)
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		fmt.Fprintf(&text, "%s_temp_path %[1]s;\n", kind) // the built-in paths are an installed server's
	}
	path := filepath.Join(dir, "nginx.conf")
	if err := os.WriteFile(path, []byte(text.String()+config+"}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	nginx := exec.Command(testenv.Program(t, "nginx"), "-p", dir, "-c", path, "-e", "stderr")
	var log strings.Builder
	nginx.Stderr = &log
	if err := nginx.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = nginx.Process.Signal(syscall.SIGTERM) // if it has ended, Wait says why
		if err := nginx.Wait(); err != nil {
			t.Errorf("nginx: %v\n%s", err, &log)
		} else if t.Failed() {
			t.Logf("the log of nginx:\n%s", &log)
		}
	})
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			err = conn.Close()
		}
		return err
	})
	return nginx.Process.Pid
}

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// imageStore is buildah with a store of the test's own.
type imageStore struct {
	t   *testing.T
	env []string
}

// newImageStore skips the test unless buildah can run a program here. It tries one that has no need of the image.
func newImageStore(t *testing.T) imageStore {
	if _, err := exec.LookPath("buildah"); err != nil {
		t.Skip("needs buildah")
	}
	dir := t.TempDir()
	config := fmt.Sprintf("[storage]\ndriver = \"vfs\"\ngraphroot = %q\nrunroot = %q\n", filepath.Join(dir, "graph"), filepath.Join(dir, "run"))
	s := imageStore{t, append(os.Environ(), "CONTAINERS_STORAGE_CONF="+writeFile(t, dir, "storage.conf", []byte(config)))}
	t.Cleanup(func() { // without root, only buildah can delete what belongs to the image's user
		_ = s.command("buildah", "rm", "--all").Run()
		_ = s.command("buildah", "rmi", "--all").Run()
	})
	probe := filepath.Join(dir, "probe")
	build := s.command("go", "build", "-o", probe, writeFile(t, dir, "probe.go", []byte("package main\n\nfunc main() {}\n")))
	build.Env = append(build.Env, "CGO_ENABLED=0")
	s.output(build)
	for _, args := range [][]string{
		{"from", "--name", "probe", "scratch"}, {"copy", "--chmod", "755", "probe", probe, "/probe"},
		{"run", "--isolation", "chroot", "--user", "65532", "probe", "/probe"},
	} {
		if output, err := s.command("buildah", args...).CombinedOutput(); err != nil {
			t.Skipf("needs the right to run containers: buildah %s: %v: %s", args[0], err, output)
		}
	}
	return s
}

func (s imageStore) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = slices.Clone(s.env)
	return cmd
}

func (s imageStore) output(cmd *exec.Cmd) string {
	s.t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%v: %v: %s", cmd.Args, err, &stderr)
	}
	return strings.TrimSpace(string(output))
}

// container is one of the image, with variables of its own.
type container struct {
	imageStore
	name      string
	variables []string
}

func (s imageStore) container(variables ...string) container {
	return container{s, s.output(s.command("buildah", "from", "--pull-never", "vodplane:1.2.3")), variables}
}

func (c container) run(command ...string) *exec.Cmd {
	args := []string{"run", "--isolation", "chroot"}
	for _, variable := range c.variables {
		args = append(args, "--env", variable)
	}
	return c.command("buildah", slices.Concat(args, []string{c.name, "--"}, command)...)
}

// start runs a daemon until the test ends.
func (c container) start(command ...string) {
	cmd := c.run(command...)
	var log strings.Builder
	cmd.Stderr, cmd.SysProcAttr, cmd.WaitDelay = &log, &syscall.SysProcAttr{Setpgid: true}, 10*time.Second
	must(c.t, cmd.Start())
	c.t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) // it may have ended
		if _ = cmd.Wait(); c.t.Failed() {
			c.t.Logf("the log of %v:\n%s", command, &log)
		}
	})
}

func TestAClusterOfContainersIsSetUpByVariablesAndPlaysATitle(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	store, dir := newImageStore(t), t.TempDir()
	encode(t, dir, "film.mp4")
	store.output(store.command(filepath.Join(testenv.Root(t), "packaging", "image"), "1.2.3"))
	var image struct {
		Docker struct {
			Config struct {
				User        string
				Entrypoint  []string
				Healthcheck struct{ Test []string }
			}
		}
	}
	must(t, json.Unmarshal([]byte(store.output(store.command("buildah", "inspect", "--type", "image", "vodplane:1.2.3"))), &image))
	config := image.Docker.Config
	if len(config.Healthcheck.Test) < 2 || config.Healthcheck.Test[0] != "CMD" {
		t.Fatalf("the image has no health check that needs no shell: %+v", config)
	}
	healthCheck := config.Healthcheck.Test[1:]

	controller, gateway := testcluster.FreeAddress(t), testcluster.FreeAddress(t)
	join := "VODPLANE_CONTROLLERS=http://" + controller
	containers := map[string]container{
		"controller": store.container("VODPLANE_ID=c1", "VODPLANE_LISTEN="+controller, "VODPLANE_RAFT_LISTEN="+testcluster.FreeAddress(t)),
		"agent":      store.container("VODPLANE_ID=d1", "VODPLANE_LISTEN="+testcluster.FreeAddress(t), "VODPLANE_STORAGE=1GB", join),
		"gateway":    store.container("VODPLANE_ID=g1", "VODPLANE_LISTEN="+gateway, join),
		// The image has no videos, so this one serves a folder without any.
		"serve": store.container("VODPLANE_LISTEN="+testcluster.FreeAddress(t), "VODPLANE_ADMIN_LISTEN="+testcluster.FreeAddress(t), "VODPLANE_STORAGE=1GB", "VODPLANE_PATH=/etc/ssl"),
	}
	for role, c := range containers {
		if output, err := c.run(healthCheck...).CombinedOutput(); err == nil || !strings.Contains(string(output), "does not answer") {
			t.Fatalf("the health check of a %s that has not started: %v: %s", role, err, output)
		}
		c.start(append(slices.Clone(config.Entrypoint), role)...)
	}
	for _, c := range containers {
		testenv.Eventually(t, func() error { return c.run(healthCheck...).Run() })
	}

	film := filepath.Join(dir, "film.mp4")
	if _, stderr, err := binary.Run(t, "title", "add", film, "--min-copies", "1", "--server", "http://"+controller); err != nil {
		t.Fatalf("%v: %s", err, stderr)
	}
	for _, address := range []string{controller, gateway} {
		if frames(t, "http://"+address+"/play/film") != frames(t, film) {
			t.Errorf("the frames from %s differ from the file's", address)
		}
	}
	if user, _, _ := strings.Cut(config.User, ":"); user == "" || user == "0" || user == "root" {
		t.Errorf("the image runs as %q", config.User)
	}
	// A client fails on a file that has no certificate, or that its user cannot read.
	agent := containers["agent"]
	agent.output(agent.run("vodplane", "title", "list", "--ca", "/etc/ssl/certs/ca-certificates.crt", "--server", "http://"+controller))
}

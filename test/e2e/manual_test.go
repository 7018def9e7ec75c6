package e2e

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func projectFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Root(t), name))
	must(t, err)
	return string(data)
}

// shell returns a script, and a way to read what it has printed. Its processes all end with the test.
func shell(t *testing.T, dir, script string) (cmd *exec.Cmd, output func() string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	// A pipe would keep Wait waiting for the daemons that the script leaves running.
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	must(t, err)
	cmd = exec.CommandContext(ctx, testenv.Program(t, "bash"), "-e", writeFile(t, t.TempDir(), "script", []byte(script)))
	cmd.Env = append(binary.Command(t).Env, "no_proxy=*")
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	t.Cleanup(func() {
		if cmd.Process != nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // the group may be gone
			testenv.Eventually(t, defaultPortsAreFree)
		}
		must(t, log.Close())
	})
	return cmd, func() string {
		text, err := os.ReadFile(log.Name())
		must(t, err)
		return string(text)
	}
}

// defaultPortsAreFree tries those of a controller, of the first agent that init writes, and of a gateway.
func defaultPortsAreFree() error {
	for _, port := range []string{"7400", "7401", "7500", "7700", "7780"} {
		listener, err := net.Listen("tcp", "127.0.0.1:"+port)
		if err != nil {
			return err
		}
		_ = listener.Close() // nothing was sent
	}
	return nil
}

// The manual's examples use the default ports, so they run one after another.
func TestTheManualsCommandsAndExampleConfigsWorkAsWritten(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("it builds the binary a second way")
	}
	err := defaultPortsAreFree()
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("a default port is not free: %v", err)
	}
	must(t, err)
	t.Run("source", runFromSource)
	t.Run("pages", runExamples)
	t.Run("configs", runExampleConfigs)
}

// runFromSource runs the README's first command.
func runFromSource(t *testing.T) {
	blocks := shellBlocks(t, "README.md")
	if test := blocks[len(blocks)-1]; test != "go test ./...\n" || !strings.Contains(projectFile(t, ".ci/run"), "\n"+test) {
		t.Errorf("CI does not run the README's test command, %q", test)
	}
	cmd, output := shell(t, testenv.Root(t), blocks[0])
	must(t, cmd.Start())
	defer func() {
		must(t, syscall.Kill(-cmd.Process.Pid, syscall.SIGINT))
		if _ = cmd.Wait(); t.Failed() { // go run fails when it is interrupted
			t.Log(output())
		}
	}()
	title := regexp.MustCompile(`play\("(\w+)"\)`).FindStringSubmatch(projectFile(t, "docs/api.md"))[1]
	testenv.Eventually(t, func() error {
		answer, err := request{URL: "http://127.0.0.1:7400/play/" + title, Follow: true}.Try(t.Context())
		if err == nil && !bytes.Contains(answer.Body[:min(len(answer.Body), 16)], []byte("ftyp")) {
			err = fmt.Errorf("no MP4: %v", answer)
		}
		return err
	})
}

// runExampleConfigs starts a daemon from each example, and checks the alerts and the dashboard against their metrics.
func runExampleConfigs(t *testing.T) {
	c, dir := testcluster.Empty(t, binary), t.TempDir()
	examples, _ := filepath.Glob(filepath.Join(testenv.Root(t), "configs", "*-agent.yaml"))
	must(t, os.Mkdir(filepath.Join(dir, "videos"), 0o750))
	bucket := testcluster.NewFakeBucket(t)
	for _, name := range append([]string{"controller.yaml", "gateway.yaml"}, examples...) {
		name = filepath.Base(name)
		text := regexp.MustCompile(`(?m)^endpoint: .*`).ReplaceAllString(projectFile(t, "configs/"+name), "endpoint: "+bucket.URL)
		command := regexp.MustCompile(`vodplane (\w+) --config`).FindStringSubmatch(text)[1]
		address := regexp.MustCompile(`(?m)^listen: (.*)`).FindStringSubmatch(text)[1]
		p := c.NewProcess(name, "http://"+address, command, "--config", writeFile(t, dir, name, []byte(text)))
		p.Env = []string{"HOME=" + dir} // which has no credentials
		p.Start()
		testcluster.AwaitReady(t, p)
		c.Agents = append(c.Agents, p)
	}
	if _, stderr, err := binary.Run(t, "title", "add", writeFile(t, dir, "film.mp4", clip(t, "")), "--config", filepath.Join(testenv.Root(t), "configs", "client.yaml")); err != nil {
		t.Fatalf("with the client's example: %s", stderr)
	}
	used := regexp.MustCompile(`vodplane_\w+`).FindAllString(projectFile(t, "configs/alerts.yaml")+projectFile(t, "configs/grafana.json"), -1)
	testenv.Eventually(t, func() error {
		var metrics []byte
		for _, p := range c.Agents {
			metrics = append(metrics, request{URL: p.URL + "/metrics"}.Expect(t, http.StatusOK).Body...)
		}
		for _, name := range used {
			if !bytes.Contains(metrics, []byte("# TYPE "+name+" ")) {
				return fmt.Errorf("the alerts or the dashboard use %s, which no daemon has", name)
			}
		}
		return nil
	})
}

func TestPromtoolAcceptsTheAlertRules(t *testing.T) {
	t.Parallel()
	check := exec.Command(testenv.Program(t, "promtool"), "check", "rules", filepath.Join(testenv.Root(t), "configs", "alerts.yaml"))
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}

package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// moveAway takes a file or folder away, and returns what puts it back.
func moveAway(t *testing.T, path string) (putBack func()) {
	t.Helper()
	away := filepath.Join(t.TempDir(), "away")
	must(t, os.Rename(path, away))
	return func() { must(t, os.Rename(away, path)) }
}

func TestDisksThatFailAsAWholeGoDownAndComeBackWithTheSameReplicas(t *testing.T) {
	t.Parallel()
	for name, part := range map[string]string{"replicas renamed": "replicas", "unmounted": ""} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 2, "--scrub-interval", "200ms")
			data := c.Add(api.NewTitle{ID: "film"}, 100_000)
			stream, before := startStream(t, c, "film"), storedFiles(c.Agents...)
			var putBack []func()
			for _, agent := range c.Agents {
				putBack = append(putBack, moveAway(t, filepath.Join(agent.DataDir, part)))
			}
			request{URL: stream.URL}.Expect(t, http.StatusFound)
			if part == "" {
				mountPoint := c.Process(stream.Source).DataDir
				must(t, os.Mkdir(mountPoint, 0o700))
				must(t, c.Client.EndStream(t.Context(), stream.ID))
				must(t, os.Remove(mountPoint)) // fails unless it is empty
			}
			for _, agent := range c.Agents {
				c.AwaitState(agent.ID, "down")
				request{URL: agent.URL + "/readyz"}.Expect(t, http.StatusServiceUnavailable)
			}
			if part != "" {
				c.Agents[0].Kill()
				c.Agents[0].Start()
				testenv.Eventually(t, func() error { _, err := request{URL: c.Agents[0].URL + "/healthz"}.Try(t.Context()); return err })
			}
			for _, f := range putBack {
				f() // fails if an agent has written there
			}
			for _, agent := range c.Agents {
				c.AwaitState(agent.ID, "up")
			}
			awaitHolders(t, c, "film", "d1", "d2")
			awaitPlay(t, c.URL()+"/play/film", data)
			if after := storedFiles(c.Agents...); !slices.Equal(after, before) {
				t.Errorf("the disks held %v, and now hold %v", before, after)
			}
		})
	}
}

func TestUnreadableReplicasAreSetAsideAndComeBackByThemselves(t *testing.T) {
	c := newCluster(t, 2, "--scrub-interval", "200ms")
	data := c.Add(api.NewTitle{ID: "film"}, 100_000)
	before := storedFiles(c.Agents...)
	first, second := moveAway(t, before[0]), moveAway(t, before[1])
	testenv.Eventually(t, func() error {
		if holders := c.Holders("film", "active"); holders != nil {
			return fmt.Errorf("%v still count", holders)
		}
		return nil
	})
	first()
	second()
	awaitHolders(t, c, "film", "d1", "d2")
	awaitPlay(t, c.URL()+"/play/film", data)
	if after := storedFiles(c.Agents...); !slices.Equal(after, before) {
		t.Errorf("the disks held %v, and now hold %v", before, after)
	}
}

func TestALastReplicaThatWasCondemnedComesBackOnceItIsWhole(t *testing.T) {
	c := newCluster(t, 1, "--scrub-interval", "200ms")
	data := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 100_000)
	flipBit(t, c.Agents[0])
	c.AwaitFinding("corrupt")
	c.Agents[0].Kill()
	flipBit(t, c.Agents[0])
	c.Agents[0].Start()
	awaitHolders(t, c, "film", "d1")
	awaitPlay(t, c.URL()+"/play/film", data)
}

func TestARefusedAgentWritesNothing(t *testing.T) {
	c := newCluster(t, 1)
	addTape(c, "2000")
	addFilms(t, c, 1)
	for _, agent := range c.Agents {
		agent.Kill()
		putBack := moveAway(t, agent.DataDir)
		refuseToStart(t, agent, "Is the disk mounted?")
		if _, err := os.Stat(agent.DataDir); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("%s made its data folder: %v", agent.ID, err)
		}
		must(t, os.Mkdir(agent.DataDir, 0o700))
		refuseToStart(t, agent, "Is the disk mounted?")
		must(t, os.Remove(agent.DataDir)) // fails unless it is empty
		putBack()
		agent.Start()
		testcluster.AwaitReady(t, agent)
	}
}

func TestANewAgentWaitsForItsControllers(t *testing.T) {
	c := newCluster(t, 0)
	c.Controllers[0].Stop()
	disk, tape, stopped := c.NewAgent("d1", "--storage", "1GB"), c.NewAgent("t1", "--kind", "tape"), c.NewAgent("d2", "--storage", "1GB")
	for _, agent := range []*testcluster.Process{disk, tape, stopped} {
		agent.Start()
		awaitLogged(t, agent, "cannot reach the leader")
		request{URL: agent.URL + "/healthz"}.Expect(t, http.StatusOK)
		request{URL: agent.URL + "/readyz"}.Expect(t, http.StatusServiceUnavailable)
	}
	stopped.Stop()
	refuseToStart(t, c.NewAgent("d3", "--storage", "1GB", "--data-dir", filepath.Join(writeFile(t, t.TempDir(), "file", nil), "data")), "not a directory")
	c.Controllers[0].Start()
	testcluster.AwaitReady(t, disk, tape)
	c.AwaitSource("t1", func(s api.Source) bool { return s.State == "up" && s.Storage > 1e9 })
}

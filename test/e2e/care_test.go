package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

func awaitHolders(t *testing.T, c *testcluster.Cluster, title string, want ...string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		got := c.Holders(title, "active")
		if slices.ContainsFunc(want, func(source string) bool { return !slices.Contains(got, source) }) {
			return fmt.Errorf("%s is active on %v, want %v", title, got, want)
		}
		return nil
	})
}

func flipBit(t *testing.T, agent *testcluster.Process) {
	t.Helper()
	file, err := os.OpenFile(storedFiles(agent)[0], os.O_RDWR, 0)
	must(t, err)
	defer file.Close()
	var b [1]byte
	_, err = file.ReadAt(b[:], 777)
	must(t, err)
	_, err = file.WriteAt([]byte{b[0] ^ 4}, 777)
	must(t, err)
}

// awaitWhole waits until each agent holds one file, which is data.
func awaitWhole(t *testing.T, data []byte, agents ...*testcluster.Process) {
	t.Helper()
	for _, agent := range agents {
		testenv.Eventually(t, func() error {
			files := storedFiles(agent)
			if len(files) == 1 && strings.Contains(files[0], "replicas") {
				if held, _ := os.ReadFile(files[0]); bytes.Equal(held, data) {
					return nil
				}
			}
			return fmt.Errorf("%s holds %v, and not just the title's bytes", agent.ID, files)
		})
	}
}

func TestAKilledSourcesCopiesAreMadeAgainUnlessMovesArePaused(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--repair-after", "1s")
	c.AddDisks(2)
	data := c.Add(api.NewTitle{ID: "film"}, 100_000)
	c.AddDisks(1)
	c.Run("cluster", "pause")
	c.Agents[0].Kill()
	c.AwaitFinding("1 title has fewer copies")
	c.AwaitFinding("paused")
	c.Run("cluster", "resume")
	awaitHolders(t, c, "film", "d2", "d3")
	c.Run("source", "remove", "d1")
	c.Agents[1].Stop()
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", data))
	c.AwaitState("d2", "down")
}

func TestTheScrubFindsAndMendsAFlippedBit(t *testing.T) {
	c := newCluster(t, 2, "--scrub-interval", "500ms")
	data := c.Add(api.NewTitle{ID: "film"}, 100_000)
	flipBit(t, c.Agents[0])
	awaitWhole(t, data, c.Agents...)
	awaitHolders(t, c, "film", "d1", "d2")
}

func TestACorruptOriginIsSetAsideAndAnotherIsUsed(t *testing.T) {
	c := newCluster(t, 2)
	data := c.Add(api.NewTitle{ID: "film", MinCopies: 3}, 100_000)
	flipBit(t, c.Agents[0])
	c.Agents[1].Stop() // so that the corrupt one is tried first
	c.AwaitState("d2", "down")
	c.AddDisks(1)
	c.AwaitFinding("corrupt replica")
	c.Agents[1].Start()
	awaitWhole(t, data, c.Agents...)
}

func TestAViewerOfAReplicaThatHasVanishedIsSentToAnother(t *testing.T) {
	c := newCluster(t, 2)
	data := c.Add(api.NewTitle{ID: "film"}, 100_000)
	stream := startStream(t, c, "film")
	must(t, os.Remove(storedFiles(c.Process(stream.Source))[0]))
	must(t, testcluster.Play(t.Context(), stream.URL, data))
	must(t, c.Client.EndStream(t.Context(), stream.ID))
	for _, agent := range c.Agents {
		if left := agent.Metric("vodplane_agent_streams"); left > 0 {
			t.Errorf("the stream was ended, but goes on at %s", agent.ID)
		}
	}
	awaitWhole(t, data, c.Agents...)
}

func TestASourceIsDrainedWhileViewersWatchAndNoneIsCutOff(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "2", "--stream-idle", "1s", "--stream-burst", "1s")
	data := c.Add(api.NewTitle{ID: "film", DurationSeconds: 9}, 90_000) // it takes four seconds to send
	var viewers []io.Reader
	for range 4 {
		viewers = append(viewers, watch(t, c.URL()+"/play/film").Body)
	}
	c.Run("source", "drain", "d1")
	c.AwaitFinding("a copy (drain) cannot be made")
	c.Refuse("drain it first", "source", "remove", "d1")
	c.AddDisks(1)
	if shown := c.Run("source", "drain", "d1", "--wait", "1m"); !strings.Contains(shown, "drained") || len(storedFiles(c.Agents[0])) > 0 {
		t.Errorf("after the drain, %v are left:\n%s", storedFiles(c.Agents[0]), shown)
	}
	for _, viewer := range viewers {
		if got, err := io.ReadAll(viewer); err != nil || !bytes.Equal(got, data) {
			t.Errorf("a viewer got %d bytes: %v", len(got), err)
		}
	}
	awaitHolders(t, c, "film", "d2", "d3")
	if c.Run("source", "remove", "d1"); c.Agents[0].Wait() != 0 {
		t.Error("the removed agent did not stop cleanly")
	}
}

func TestACopyResumesAfterItsDestinationIsKilled(t *testing.T) {
	c := newCluster(t, 1, "--bandwidth", "8Mbps")
	const size = 4 * units.MB
	data := c.Add(api.NewTitle{ID: "film"}, int(size))
	c.AddDisks(1)
	testenv.Eventually(t, func() error {
		for _, file := range storedFiles(c.Agents[1]) {
			if info, err := os.Stat(file); err == nil && info.Size() > int64(size/3) {
				return nil
			}
		}
		return errors.New("the copy has not got far")
	})
	c.Agents[1].Kill()
	c.Agents[1].Start()
	awaitWhole(t, data, c.Agents[1])
	if sent := c.Agents[0].Metric("vodplane_agent_copy_sent_bytes_total"); sent > 1.25*float64(size) {
		t.Errorf("the origin sent %v bytes for a title of %d", sent, size)
	}
}

func TestAnAgentWhoseDiskIsNotMountedRefusesToStartAndNothingIsPurged(t *testing.T) {
	c := newCluster(t, 1)
	data := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000)
	agent := c.Agents[0]
	agent.Kill()
	disk := filepath.Join(t.TempDir(), "unmounted")
	must(t, os.Rename(agent.DataDir, disk))
	refuseToStart(t, agent, "Is the disk mounted?")

	must(t, os.RemoveAll(agent.DataDir))
	must(t, os.Rename(disk, agent.DataDir))
	must(t, os.Remove(filepath.Join(agent.DataDir, "index.db"))) // it is rebuilt from the folders
	agent.Start()
	testcluster.AwaitReady(t, agent)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", data))
}

func TestATitleRemovedWhileASourceIsAwayIsErasedWhenItReturns(t *testing.T) {
	c := newCluster(t, 2)
	c.Add(api.NewTitle{ID: "film"}, 1000)
	c.Agents[0].Kill()
	c.Run("title", "remove", "film")
	c.Agents[0].Start()
	awaitStoredFiles(t, 0, c.Agents...)
	if ids := titleIDs(t, c); len(ids) > 0 {
		t.Errorf("titles: %v", ids)
	}
}

func TestASourceInMaintenanceIsShownAsDownWhileItIs(t *testing.T) {
	c := newCluster(t, 1)
	c.Run("source", "maintenance", "d1")
	for _, down := range []bool{false, true} {
		if down {
			c.Agents[0].Stop()
			c.AwaitSource("d1", func(s api.Source) bool { return s.Down })
		}
		for _, out := range []string{c.Run("source", "list"), c.Run("source", "show", "d1")} {
			if !strings.Contains(out, "maintenance") || strings.Contains(out, "down") != down {
				t.Errorf("with down = %v it printed:\n%s", down, out)
			}
		}
	}
}

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
)

func TestCopiesGoToSeparateHostsAndStatusSaysWhenTheyCannot(t *testing.T) {
	c := newCluster(t, 2, "--host", "one")
	c.Add(api.NewTitle{ID: "early"}, 1000)
	c.AwaitFinding("Every source is on the host one")

	c.AddDisks(2, "--storage", "100kB") // their host is the one that they advertise
	ids := []string{"early"}
	for i := range 12 {
		ids = append(ids, fmt.Sprint("film", i))
		c.Add(api.NewTitle{ID: ids[i+1]}, 1000)
	}
	for _, id := range ids {
		testenv.Eventually(t, func() error {
			if on := c.Holders(id, "active"); len(on) != 2 || on[0] > "d2" || on[1] < "d3" {
				return fmt.Errorf("%s is on %v", id, on)
			}
			return nil
		})
	}
	c.Add(api.NewTitle{ID: "large"}, 200_000)
	c.AwaitFinding("(large), the copies share a host or a zone and cannot be spread: no source has room")
}

func TestAnUploadThatAnAgentFailsGoesToAnother(t *testing.T) {
	for name, fail := range map[string]func(*process){"its disk is full": (*process).FillDisk, "it has just died": (*process).Kill} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 2)
			fail(c.AddAgent("emptiest", "--storage", "10GB"))
			data := c.Add(api.NewTitle{ID: "film"}, 100_000)
			awaitHolders(t, c, "film", "d1", "d2")
			awaitPlay(t, c.URL()+"/play/film", data)
		})
	}
}

func TestAddingTheOriginalAgainRepairsATitle(t *testing.T) {
	c := newCluster(t, 2, "--scrub-interval", "200ms")
	original := clip(t, "a")
	path := writeFile(t, t.TempDir(), "film.mp4", original)
	c.Run("title", "add", path)
	c.Run("cluster", "pause") // or the first would be mended from the second
	for _, p := range c.Agents {
		flipBit(t, p)
	}
	c.AwaitFinding("no verified copy")
	c.Run("cluster", "resume")

	c.Refuse("other content", "title", "add", writeFile(t, t.TempDir(), "film.mp4", clip(t, "b")))
	if out := c.Run("title", "add", path); !strings.Contains(out, "Repaired film") || !strings.Contains(out, "copies: 2") {
		t.Errorf("title add said %q", out)
	}
	awaitWhole(t, original, c.Agents...)
	awaitPlay(t, c.URL()+"/play/film", original)
}

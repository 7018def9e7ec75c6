package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

func TestAPurgeAsksFirstAndErasesOnlyWhatTheClusterDoesNotKnow(t *testing.T) {
	c, dir := newCluster(t, 1), t.TempDir()
	older, newer, disk := filepath.Join(dir, "older"), filepath.Join(dir, "newer"), c.Agents[0]
	addTape(c, "2000")
	add := func(ids ...string) {
		for _, id := range ids {
			c.Add(api.NewTitle{ID: id}, 3000)
		}
		awaitOnTape(t, c, ids...)
	}
	restore := func(backup string, unknown int) {
		c.Run("cluster", "restore", backup)
		for _, p := range c.Agents {
			c.AwaitSource(p.ID, func(s api.Source) bool { return s.State == "up" && s.Unknown == unknown })
		}
	}
	add("early")
	c.Run("cluster", "backup", older)
	add("late")
	c.Run("cluster", "backup", newer)
	add("later", "last")
	restore(older, 3)
	c.AwaitFinding("vodplane source purge d1")

	if listed, said, err := c.Try("source", "purge", "d1"); err == nil || !strings.Contains(listed, "later") || strings.Contains(listed, "early") || !strings.Contains(said, "--yes") {
		t.Errorf("without an answer: %v\n%s%s", err, listed, said)
	}
	unknown, err := c.Client.UnknownReplicas(t.Context(), "d1")
	must(t, err)
	if len(unknown.Replicas) != 3 || len(storedFiles(disk)) != 4 {
		t.Fatalf("%+v are unknown, of %v", unknown, storedFiles(disk))
	}

	// Between the list and the purge the cluster comes to know one of them, and another is not asked for.
	restore(newer, 2)
	var purge api.SourcePurge
	for _, replica := range unknown.Replicas {
		if replica.Title != "last" {
			purge.Generations = append(purge.Generations, replica.Generation)
		}
	}
	erased, err := c.Client.PurgeSource(t.Context(), "d1", purge)
	if err != nil || len(erased.Replicas) != 1 || erased.Replicas[0].Title != "later" || len(storedFiles(disk)) != 3 {
		t.Errorf("erased %+v, leaving %v: %v", erased, storedFiles(disk), err)
	}

	asked := binary.Command(t, "source", "purge", "d1", "--server", c.Servers())
	asked.Stdin = strings.NewReader("y\n")
	if said, err := asked.CombinedOutput(); err != nil || !strings.Contains(string(said), "Erased 1 replica (3 kB) from d1") {
		t.Errorf("%v: %s", err, said)
	}
	if said := c.Run("source", "purge", "t1", "--yes"); !strings.Contains(said, "Erased 2 replicas") {
		t.Error(said)
	}
	for _, p := range c.Agents {
		if source, err := c.Client.Source(t.Context(), p.ID); err != nil || source.Unknown != 0 || source.Replicas != 2 {
			t.Errorf("straight after the purge, the source is %+v: %v", source, err)
		}
	}
	if said := c.Run("source", "purge", "d1"); !strings.Contains(said, "keeps no replica") || len(storedFiles(disk)) != 2 {
		t.Errorf("with %v left: %s", storedFiles(disk), said)
	}
	c.Refuse("no source", "source", "purge", "d9")
	disk.Stop()
	c.AwaitState("d1", "down")
	c.Refuse("is down", "source", "purge", "d1", "--yes")
}

func TestAPurgeSparesAnUnreadableReplicaThatMayBeATitlesLast(t *testing.T) {
	c := newCluster(t, 1, "--scrub-interval", "200ms")
	data, disk := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000), c.Agents[0]
	file, away := storedFiles(disk)[0], filepath.Join(t.TempDir(), "away")
	must(t, os.Rename(file, away))
	c.AwaitFinding("a replica that cannot be read")
	disk.Stop()
	c.AwaitState("d1", "down")
	c.Run("source", "remove", "d1", "--force") // the cluster forgets the replica, and keeps the title
	disk.Start()
	c.AwaitSource("d1", func(s api.Source) bool { return s.State == "up" && s.Unknown == 1 })
	if said := c.Run("source", "purge", "d1", "--yes"); strings.Contains(said, "film") {
		t.Fatal(said)
	}
	must(t, os.Rename(away, file))
	awaitCopies(t, c, "film", "active", 1)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", data))
}

package e2e

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func awaitPlay(t *testing.T, url string, want []byte) {
	t.Helper()
	testenv.Eventually(t, func() error { return testcluster.Play(t.Context(), url, want) })
}

func wantTitles(t *testing.T, c *testcluster.Cluster, want ...string) {
	t.Helper()
	if got := titleIDs(t, c); !slices.Equal(got, want) {
		t.Errorf("the titles are %q, want %q", got, want)
	}
}

func TestAnOlderBackupErasesNothingAndANewerOneFindsItAgain(t *testing.T) {
	c, dir := newTrio(t, 2), t.TempDir()
	older, newer := filepath.Join(dir, "older"), filepath.Join(dir, "newer")
	early := c.Add(api.NewTitle{ID: "early"}, 1000)
	c.Add(api.NewTitle{ID: "erased"}, 2000)
	c.Run("cluster", "backup", older)
	c.Run("title", "remove", "erased")
	late := c.Add(api.NewTitle{ID: "late"}, 3000)
	awaitStoredFiles(t, 4, c.Agents...)
	c.Run("cluster", "backup", newer)

	away := without(c.Controllers, c.Leader())[0]
	away.Kill()
	c.Run("cluster", "restore", older)
	wantTitles(t, c, "early", "erased")
	for _, p := range c.Agents {
		c.AwaitSource(p.ID, func(s api.Source) bool { return s.State == "up" && s.Unknown == 1 && s.UnknownSize == 3000 })
	}
	c.AwaitFinding("that the cluster does not know")
	c.AwaitFinding("no verified copy on a source that is up (erased)")
	away.Start()
	awaitPlay(t, away.URL+"/play/early", early)
	awaitSameState(t, c, c.Controllers...)
	if files := storedFiles(c.Agents...); len(files) != 4 {
		t.Errorf("after the restore the disks hold %q, want all four replicas", files)
	}

	c.Run("cluster", "restore", newer)
	awaitPlay(t, away.URL+"/play/late", late)
	c.AwaitSource("d1", func(s api.Source) bool { return s.State == "up" && s.Unknown == 0 })
}

func TestABackupBringsBackAClusterThatLostEveryController(t *testing.T) {
	testenv.SkipIfShort(t)
	c, file := newCluster(t, 2), filepath.Join(t.TempDir(), "backup")
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	c.Run("cluster", "backup", file)
	whole, err := os.ReadFile(file)
	must(t, err)
	for cause, damaged := range map[string][]byte{
		"checksum":         bytes.Replace(whole, []byte(`"clip"`), []byte(`"clap"`), 1),
		"truncated":        whole[:len(whole)/2],
		"not a vodplane":   nil,
		"a newer vodplane": bytes.Replace(whole, []byte(`"version":`), []byte(`"version":9`), 1),
	} {
		c.Refuse(cause, "cluster", "restore", writeFile(t, t.TempDir(), "damaged", damaged))
		if err := c.Client.Restore(t.Context(), bytes.NewReader(damaged)); !api.HasCode(err, api.CodeInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("the controller answered %v, want a refusal that names %q", err, cause)
		}
	}
	wantTitles(t, c, "clip")
	other := testcluster.New(t, binary, 1)
	other.AddDisks(1)
	other.Refuse("restore it into an empty cluster", "cluster", "restore", file)

	// The agents stay up throughout, and the new cluster must neither take nor empty them.
	p := c.Controllers[0]
	p.Wipe()
	p.Start()
	testcluster.AwaitReady(t, p)
	request{URL: p.URL + "/play/clip"}.Expect(t, http.StatusNotFound)
	c.Run("cluster", "restore", file)
	awaitPlay(t, p.URL+"/play/clip", clip)
	c.AwaitState("d1", "up")
	c.AwaitState("d2", "up")
	c.Add(api.NewTitle{ID: "next"}, 1000)
	awaitStoredFiles(t, 4, c.Agents...)
}

func TestOneSurvivorIsRecoveredOfflineAndTheOthersRejoinEmpty(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 2)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	c.Add(api.NewTitle{ID: "erased"}, 2000)
	awaitSameState(t, c, c.Controllers...)
	survivor := without(c.Controllers, c.Leader())[0]
	lost := without(c.Controllers, survivor)
	recoverFolder := func(dir string) (string, error) {
		stdout, stderr, err := binary.Run(t, "cluster", "recover", "--data-dir", dir)
		return stdout + stderr, err
	}
	for cause, dir := range map[string]string{"is locked": survivor.DataDir, "not the data folder of a controller": c.Agents[0].DataDir} {
		if output, err := recoverFolder(dir); err == nil || !strings.Contains(output, cause) {
			t.Errorf("recover said %q, %v; want a failure that names %q", output, err, cause)
		}
	}

	// The survivor misses the last change, so it lists replicas that are gone.
	survivor.Kill()
	c.Run("title", "remove", "erased")
	awaitStoredFiles(t, 2, c.Agents...)
	lost[0].Wipe()
	lost[1].Kill()
	if output, err := recoverFolder(survivor.DataDir); err != nil || !strings.Contains(output, "2 titles") {
		t.Fatalf("recover said %q, %v", output, err)
	}
	survivor.Start()
	awaitPlay(t, survivor.URL+"/play/clip", clip)
	c.AwaitState("d1", "up")
	c.AwaitState("d2", "up")
	if holders := c.Holders("erased", "active"); holders != nil {
		t.Errorf("erased replicas on %v still count", holders)
	}

	lost[1].Start()
	awaitLogged(t, lost[1], "was recovered without this member")
	for _, p := range lost {
		p.Wipe()
		p.Start()
	}
	awaitVoters(t, c, c.Controllers...)
	awaitSameState(t, c, c.Controllers...)
}

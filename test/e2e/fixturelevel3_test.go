package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// level3Folder holds a second cluster, with a tape library, partial copies, tokens and a library that has changed.
const level3Folder = "level3"

func level3Flags() []string { return []string{"--quality-floor", "200kbps", "--plan-period", "1h"} }

func level3Agent(c *testcluster.Cluster, dir, id string) *process {
	flags := map[string][]string{
		"d1": {"--storage", "1GB", "--stream-speed", "0", "--stream-idle", "1s"},
		"a":  {"--kind", "folder", "--path", filepath.Join(dir, "library")},
		"t1": {"--kind", "tape", "--tape-speedup", "2000", "--cartridges", "2", "--cartridge-size", "1GB", "--spool", "100MB"},
	}
	return c.AddAgent(id, append(flags[id], "--data-dir", filepath.Join(dir, id))...)
}

// compressibleFilm has no two blocks that are alike.
func compressibleFilm(t *testing.T, size int) []byte {
	data := film(t, "film", size)
	for i := len(clip(t, "")) + 8; i < len(data); i++ {
		data[i] = byte(i >> 12)
	}
	return data
}

// secureAnew restarts a controller with secrets that it has never seen, since certificates
// in a fixture would expire. It returns a client with their admin token.
func secureAnew(t *testing.T, controller *process) *api.Client {
	dir := t.TempDir()
	authority, err := secrets.OpenAuthority(dir)
	must(t, err)
	must(t, authority.Issue(dir, secrets.ControllerName, "127.0.0.1"))
	controller.RestartAs(binary, "--secrets", dir, "--plain-http")
	testcluster.AwaitReady(t, controller)
	client, err := api.NewClient(api.Config{Servers: []string{controller.URL}, Token: authority.AdminToken})
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

// writeLevel3 leaves the agents stopped and every move forbidden, as addLevel2 does.
func writeLevel3(t *testing.T, dir string) {
	r := &archiveRig{Cluster: newFixtureCluster(t, level3Flags()...), t: t, dir: filepath.Join(dir, "library")}
	talk := hlsPackage(t, "talk", "master.m3u8", 1, "low", "high")
	talk["talk/low-0.mp4"], talk["talk/high-0.mp4"] = compressibleFilm(t, 50_000), compressibleFilm(t, 100_000)
	r.putAll(talk, `low-0`)
	data := r.put("film.mp4", compressibleFilm(t, 3*blockSize))
	r.put("old name.mp4", clip(t, "renamed"))
	level3Agent(r.Cluster, dir, "d1")
	r.agent = level3Agent(r.Cluster, dir, "a")
	r.AwaitTitles(3)

	r.rename("old name.mp4", "new name.mp4")
	r.putAll(talk, `high|m3u8`)
	r.scan()
	r.putAll(talk, `poster`) // the next version shares the other files, so the first remains
	r.scan()
	awaitRenditions(t, r.Cluster, "talk", []units.BitRate{200 * units.Kbps, 400 * units.Kbps})
	wantRange(t, r.playURL("film"), data, blockSize, 3*blockSize)
	r.awaitKept("film", 2*blockSize)

	level3Agent(r.Cluster, dir, "t1")
	r.Add(api.NewTitle{ID: "reel"}, 900)
	awaitOnTape(t, r.Cluster, "reel")
	r.Run("title", "evict", "reel")
	r.awaitHolders("reel", "t1")

	r.Run("cluster", "pause")
	for _, agent := range r.Agents {
		agent.Stop()
		r.AwaitState(agent.ID, "down")
	}
	facts, controller := factsOf(r), r.Controllers[0]
	admin := secureAnew(t, controller)
	facts.Tokens = map[string]string{}
	for _, name := range []string{"valid", "revoked"} {
		token, err := admin.CreateToken(t.Context(), api.TokenRequest{Name: name, Role: api.RoleRead})
		must(t, err)
		facts.Tokens[name] = token.Secret
	}
	must(t, admin.RevokeToken(t.Context(), "revoked"))
	facts.write(t, dir)
	var backup bytes.Buffer
	must(t, admin.Backup(t.Context(), &backup))
	writeFile(t, dir, "backup", backup.Bytes())
	controller.Kill()
	must(t, os.Rename(controller.DataDir, filepath.Join(dir, "controller")))
	wantStored(t, dir, map[string]string{
		"controller/raft.db": `"set-quality-floor" "renditions" "set-absorbed" "keeps" "from" "fingerprint" "add-token" "revoke-token"`,
		"backup":             `"quality_floor" "renditions" "absorbed" "fingerprint" "remains" "had" "revoked":true`,
	})
}

// openLevel3 plays each title while only the source that has to hold it can serve it.
func openLevel3(t *testing.T, dir, from string) {
	facts := readFacts(t, dir)
	r := &archiveRig{Cluster: startFrom(t, dir, from, level3Flags()...), t: t}
	wantSameState(t, r.Cluster, dir)
	r.Run("cluster", "resume")

	level3Agent(r.Cluster, dir, "d1")
	r.awaitKept("film", 2*blockSize)
	wantRange(t, r.playURL("film"), compressibleFilm(t, 3*blockSize), blockSize, 3*blockSize)

	level3Agent(r.Cluster, dir, "t1")
	awaitPlay(t, r.playURL("reel")+"?wait=30s", testenv.Content("reel", 900))

	r.agent = level3Agent(r.Cluster, dir, "a")
	if scan := r.scan(); scan.Adopted+scan.Changed+len(scan.Vanished) > 0 || fmt.Sprint(scan.Absorbed) != "[{low-0 talk/low-0.mp4 talk}]" {
		t.Errorf("a scan gave %+v", scan)
	}
	awaitPlay(t, r.playURL("old name"), clip(t, "renamed"))
	awaitPlay(t, r.playURL("talk")+"/high-0.mp4", compressibleFilm(t, 100_000))
	for id, version := range facts.Versions {
		if title := r.title(id); title.Version != version || title.Missing {
			t.Errorf("%s was of version %s, and is %+v", id, version, title)
		}
	}

	secureAnew(t, r.Controllers[0])
	for name, status := range map[string]int{"valid": http.StatusOK, "revoked": http.StatusUnauthorized} {
		request{URL: r.URL() + "/v1/titles", Header: header{"Authorization": "Bearer " + facts.Tokens[name]}}.Expect(t, status)
	}
}

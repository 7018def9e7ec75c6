package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// clip returns a playable MP4 whose bytes differ with the tag.
func clip(t *testing.T, tag string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Root(t), "cmd", "vodplane", "internal", "clip", "clip.mp4"))
	must(t, err)
	return append(append(data, 0, 0, 0, byte(8+len(tag))), "free"+tag...)
}

func titleIDs(t *testing.T, c *testcluster.Cluster) (ids []string) {
	t.Helper()
	for title, err := range c.Client.Titles(t.Context()) {
		must(t, err)
		ids = append(ids, title.ID)
	}
	return ids
}

// storedFiles lists the media files in agents' data folders, staged ones included.
func storedFiles(agents ...*testcluster.Process) (paths []string) {
	for _, agent := range agents {
		found, _ := filepath.Glob(filepath.Join(agent.DataDir, "*", "*", "files", "*"))
		paths = append(paths, found...)
	}
	return paths
}

func awaitStoredFiles(t *testing.T, want int, agents ...*testcluster.Process) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if files := storedFiles(agents...); len(files) != want {
			return fmt.Errorf("the agents hold %v, want %d files", files, want)
		}
		return nil
	})
}

func TestAddingAgainChangesNothingAndOtherContentIsRefused(t *testing.T) {
	c, dir := newCluster(t, 3), t.TempDir()
	add := func(args ...string) (added api.Added) {
		must(t, json.Unmarshal([]byte(c.Run(append([]string{"title", "add", "--json"}, args...)...)), &added))
		return added
	}
	first := add(writeFile(t, dir, "film.mp4", clip(t, "a")))
	if !first.Created || first.Copies != 2 || first.DurationSeconds < 5 || len(c.Holders("film", "active")) != 2 {
		t.Fatalf("added %+v", first)
	}
	if again := add(writeFile(t, dir, "renamed.mp4", clip(t, "a")), "--id", "film"); again.Created || again.Title != first.Title {
		t.Errorf("added again: %+v", again)
	}
	c.Refuse("in use for other content", "title", "add", writeFile(t, dir, "same size.mp4", clip(t, "b")), "--id", "film")
	c.Refuse("in use for other content", "title", "add", writeFile(t, dir, "longer.mp4", clip(t, "bb")), "--id", "film")
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", clip(t, "a")))

	if shown := c.Run("title", "show", "film"); !strings.Contains(shown, first.Digest) || strings.Count(shown, "active") != 2 {
		t.Errorf("title show:\n%s", shown)
	}
	c.Run("title", "remove", "film")
	request{URL: c.URL() + "/play/film"}.Expect(t, http.StatusNotFound)
	awaitStoredFiles(t, 0, c.Agents...)
	add(filepath.Join(dir, "longer.mp4"), "--id", "film")
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", clip(t, "bb")))
}

func TestAddSaysSoWhenTheClusterCannotHoldTheMinimum(t *testing.T) {
	c := newCluster(t, 1)
	path := writeFile(t, t.TempDir(), "notes.bin", []byte("not a video"))
	if _, stderr, err := c.Try("title", "add", path, "--bitrate", "1Mbps", "--duration", "90m"); err != nil || !strings.Contains(stderr, "only 1 of its 2 copies") {
		t.Errorf("got %v: %s", err, stderr)
	}
	c.AwaitFinding("fewer copies than the minimum")
	c.AddDisks(1)
	awaitStoredFiles(t, 2, c.Agents...)
}

func TestBadInputIsRefusedByItsCauseAndLosesNothing(t *testing.T) {
	c, dir := newCluster(t, 1, "--storage", "60kB"), t.TempDir()
	film := writeFile(t, dir, "film.mp4", clip(t, ""))
	c.Run("title", "add", film)
	c.Refuse("empty", "title", "add", writeFile(t, dir, "empty.mp4", nil))
	c.Refuse("truncated", "title", "add", writeFile(t, dir, "cut.mp4", clip(t, "")[:20000]))
	c.Refuse("--bitrate", "title", "add", writeFile(t, dir, "text.bin", []byte("no video")))
	c.Refuse("no such file", "title", "add", filepath.Join(dir, "missing.mp4"))
	c.Refuse("fits nowhere: it needs 39", "title", "add", film, "--id", "second")
	c.Refuse("no slash", "title", "add", film, "--id", "a/b")
	c.Refuse("limit of 200", "title", "add", film, "--id", strings.Repeat("x", 201))
	c.Refuse("needs a unit", "title", "add", film, "--duration", "90")
	c.Refuse(`no title "nothing"`, "title", "remove", "nothing")
	c.Refuse(`no source "nothing"`, "source", "show", "nothing")

	for _, r := range []struct {
		body, cause string
		status      int
	}{
		{`{"title":`, "malformed JSON", http.StatusBadRequest},
		{`{"titel":"film"}`, "titel", http.StatusUnprocessableEntity},
		{`{"title":"` + strings.Repeat("x", 2<<20) + `"}`, "over the limit", http.StatusRequestEntityTooLarge},
	} {
		answer := request{Method: http.MethodPost, URL: c.URL() + "/v1/streams", Body: r.body}.Expect(t, r.status)
		if !strings.Contains(string(answer.Body), r.cause) || answer.Code() == "" || answer.Header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("%.20s: %v", r.body, answer)
		}
	}
	if answer := (request{URL: c.URL() + "/v1/nothing"}).Expect(t, http.StatusNotFound); answer.Code() != api.CodeNotFound {
		t.Errorf("an unknown route: %v", answer)
	}
	if ids := titleIDs(t, c); !slices.Equal(ids, []string{"film"}) {
		t.Errorf("titles: %v", ids)
	}
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", clip(t, "")))
}

// interrupting is a file system whose one file runs a function when it has been half read.
type interrupting struct {
	fstest.MapFS
	halfway func()
}

type interruptingFile struct {
	fs.File
	io.Reader
}

func (f interruptingFile) Read(p []byte) (int, error) { return f.Reader.Read(p) }

type readerFunc func()

func (f readerFunc) Read([]byte) (int, error) { f(); return 0, io.EOF }

func (i interrupting) Open(name string) (fs.File, error) {
	file, err := i.MapFS.Open(name)
	return interruptingFile{file, io.MultiReader(io.LimitReader(file, int64(len(i.MapFS[name].Data)/2)), readerFunc(i.halfway), file)}, err
}

func TestAKillInMidIngestLosesNoAcknowledgedTitleAndShowsNoPartialOne(t *testing.T) {
	for _, victim := range []string{"controller", "agents"} {
		t.Run(victim, func(t *testing.T) {
			c := newCluster(t, 2)
			kept := c.Add(api.NewTitle{ID: "kept"}, 100_000)
			data := testenv.Content("torn", 4<<20)
			victims := map[string][]*testcluster.Process{"controller": c.Controllers, "agents": c.Agents}[victim]
			files := interrupting{fstest.MapFS{"video.mp4": {Data: data}}, func() {
				awaitStoredFiles(t, 3, c.Agents...)
				if ids := titleIDs(t, c); !slices.Equal(ids, []string{"kept"}) {
					t.Errorf("in mid-upload the titles are %v", ids)
				}
				for _, p := range victims {
					p.Kill()
				}
			}}
			torn := api.NewTitle{ID: "torn", Entry: "video.mp4", DurationSeconds: 10, BitRate: 4e6}
			if _, err := c.Client.AddTitle(t.Context(), torn, api.Content{FS: files, Files: []string{"video.mp4"}}); err == nil {
				t.Fatal("the ingest was acknowledged")
			}
			for _, p := range victims {
				p.Start()
			}
			testcluster.AwaitReady(t, victims...)
			must(t, testcluster.Play(t.Context(), c.URL()+"/play/kept", kept))
			if slices.Contains(titleIDs(t, c), "torn") { // an agent that outlived the controller has all of it
				must(t, testcluster.Play(t.Context(), c.URL()+"/play/torn", data))
			}
			testenv.Eventually(t, func() error {
				_, err := c.TryAdd(torn, data)
				return err
			})
			must(t, testcluster.Play(t.Context(), c.URL()+"/play/torn", data))
			awaitStoredFiles(t, 4, c.Agents...)
		})
	}
}

func TestImportTakesALibraryReportsWhatItSkipsAndCanRunAgain(t *testing.T) {
	c, dir := newCluster(t, 2), t.TempDir()
	for _, name := range []string{"film.mp4", "one/e1.mp4", "two/e1.mp4", "two/e1.m4v"} {
		writeFile(t, dir, name, clip(t, name))
	}
	writeFile(t, dir, "cut.mp4", clip(t, "")[:20000])
	writeFile(t, dir, "poster.jpg", []byte("a picture"))
	c.Run("title", "add", filepath.Join(dir, "film.mp4")) // as an interrupted run leaves it
	for _, want := range []string{"3 added, 1 already there, 2 skipped", "0 added, 4 already there, 2 skipped"} {
		if report := c.Run("title", "import", dir); !strings.Contains(report, want) || !strings.Contains(report, "poster.jpg") || !strings.Contains(report, "truncated") {
			t.Errorf("want %q and the reasons, got:\n%s", want, report)
		}
	}
	want := []string{"film", "one - e1", "two - e1.m4v", "two - e1.mp4"}
	if ids := titleIDs(t, c); !slices.Equal(ids, want) {
		t.Errorf("titles: %q", ids)
	}
	var paged []string
	for page := (api.Page[api.Title]{}); len(paged) == 0 || page.Next != ""; {
		answer := request{URL: c.URL() + "/v1/titles?limit=3&cursor=" + page.Next}.Expect(t, http.StatusOK)
		page = api.Page[api.Title]{}
		must(t, json.Unmarshal(answer.Body, &page))
		for _, title := range page.Items {
			paged = append(paged, title.ID)
		}
	}
	if !slices.Equal(paged, want) {
		t.Errorf("page by page: %q", paged)
	}
}

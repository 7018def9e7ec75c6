package e2e

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestAnImportedTitleKeepsItsIDWhenNamesakesComeAndGo(t *testing.T) {
	c, dir := newCluster(t, 1), t.TempDir()
	expect := func(report string, ids ...string) {
		t.Helper()
		if got, _, _ := c.Try("title", "import", dir, "--min-copies", "1"); !strings.Contains(got, report) || !slices.Equal(titleIDs(t, c), ids) {
			t.Fatalf("want %q and %q, got %q and:\n%s", report, ids, titleIDs(t, c), got)
		}
	}
	// What earlier imports left: one title whole, one cut short, and two with their folders' names.
	for id, name := range map[string]string{"Pilot": "Show B/Pilot.mp4", "Show A - e2": "Show A/e2.mp4", "Show B - e2": "Show B/e2.mp4", "News": "y/News.mp4"} {
		content := clip(t, name)
		if writeFile(t, dir, name, content); id == "News" {
			content = content[:len(content)/2]
		}
		_, err := c.TryAdd(api.NewTitle{ID: id, Entry: filepath.Base(name), MinCopies: 1}, content)
		must(t, err)
	}
	must(t, os.Remove(filepath.Join(dir, "Show B/e2.mp4")))
	writeFile(t, dir, "Show A/Pilot.mp4", clip(t, "Show A/Pilot.mp4"))
	writeFile(t, dir, "x/News.mp4", clip(t, "x/News.mp4"))
	ids := []string{"News", "Pilot", "Show A - Pilot", "Show A - e2", "Show B - e2", "x - News"}
	expect("2 added, 2 already there, 0 skipped, 1 failed", ids...)
	awaitPlay(t, c.URL()+"/play/Pilot", clip(t, "Show B/Pilot.mp4"))
	c.Run("title", "add", filepath.Join(dir, "y/News.mp4"), "--id", "News", "--replace")
	awaitPlay(t, c.URL()+"/play/News", clip(t, "y/News.mp4"))

	writeFile(t, dir, "Show B/Pilot.mp4", clip(t, "another cut"))
	expect(`--id "Pilot" --replace`, ids...)
}

func TestAFileThatIsBeingWrittenIsTakenOnlyOnceItIsWhole(t *testing.T) {
	c, dir := newCluster(t, 1), t.TempDir()
	path := writeFile(t, dir, "recording.mp4", clip(t, ""))
	file, err := os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
	must(t, err)
	defer file.Close()
	var writing sync.WaitGroup
	stop := make(chan struct{})
	writing.Go(func() {
		for tick := time.Tick(200 * time.Millisecond); ; {
			select {
			case <-stop:
				return
			case <-tick:
				_, _ = file.WriteString("\x00\x00\x00\x08free") // a failure shows as a title that is taken too soon
			}
		}
	})
	report, _, _ := c.Try("title", "import", dir)
	_, refusal, _ := c.Try("title", "add", path)
	close(stop)
	writing.Wait()
	if !strings.Contains(report, "still being written") || !strings.Contains(refusal, "still being written") || len(titleIDs(t, c)) > 0 {
		t.Fatalf("import said %q, and add %q", report, refusal)
	}
	c.Run("title", "import", dir, "--min-copies", "1")
	whole, err := os.ReadFile(path)
	must(t, err)
	awaitPlay(t, c.URL()+"/play/recording", whole)
}

func TestALibraryOfLinksSaysThatItNeedsFollowLinks(t *testing.T) {
	c, dir, disk := newCluster(t, 1), t.TempDir(), t.TempDir()
	writeFile(t, disk, "film.mp4", clip(t, ""))
	must(t, os.Symlink(disk, filepath.Join(dir, "disk")))
	c.Refuse("--follow-links", "title", "import", dir)
	c.Run("title", "import", dir, "--follow-links", "--min-copies", "1")
	awaitPlay(t, c.URL()+"/play/film", clip(t, ""))
}

const composed, decomposed = "Am\u00e9lie", "Ame\u0301lie"

func TestANameIsFoundInEitherUnicodeForm(t *testing.T) {
	c, dir := newCluster(t, 1), t.TempDir()
	writeFile(t, dir, decomposed+"/index.m3u8", []byte("#EXTM3U\n#EXTINF:4,\n\u00e9/\u00e9.ts\n#EXT-X-ENDLIST\n"))
	writeFile(t, dir, decomposed+"/\u00e9/e\u0301.ts", []byte("video"))
	c.Run("title", "import", dir, "--min-copies", "1")
	awaitPlay(t, c.URL()+"/play/"+url.PathEscape(composed)+"/%C3%A9/%C3%A9.ts", []byte("video"))
	request{URL: c.URL() + "/play/" + url.PathEscape(composed) + "/%C3%A8.ts", Follow: true}.Expect(t, http.StatusNotFound)
	stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: composed})
	must(t, err)
	request{URL: stream.URL}.Expect(t, http.StatusOK)

	if report := c.Run("title", "add", filepath.Join(dir, decomposed), "--id", composed); !strings.Contains(report, "Already had") {
		t.Errorf("adding it again gave %q", report)
	}
	for _, command := range []string{"show", "explain", "pin"} {
		c.Run("title", command, composed)
	}
	for _, route := range []string{"/v1/titles?search=", "/v1/map?search="} {
		var page struct{ Items []json.RawMessage }
		if must(t, json.Unmarshal(request{URL: c.URL() + route + "AM%C3%89"}.Expect(t, http.StatusOK).Body, &page)); len(page.Items) != 1 {
			t.Errorf("%s finds %d titles", route, len(page.Items))
		}
	}
	imported, err := c.Client.ImportDemand(t.Context(), api.History{PeriodSeconds: 900, Periods: []api.Period{
		{Time: time.Now().Add(-time.Hour), Requests: map[string]int64{composed: 5}},
	}})
	if err != nil || imported.Entered != 1 {
		t.Errorf("the demand gave %+v, %v", imported, err)
	}
	c.Run("title", "remove", composed)
	wantTitles(t, c)
}

func TestReleasedIDsThatDifferOnlyInFormStayTwoTitles(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, release, 1)
	c.AddDisks(1)
	for _, id := range []string{composed, decomposed} {
		c.Add(api.NewTitle{ID: id, MinCopies: 1}, 100)
	}
	controller := c.Controllers[0]
	controller.Stop()
	controller.Binary = binary
	controller.Start()
	testcluster.AwaitReady(t, controller)
	for _, id := range []string{composed, decomposed} {
		awaitPlay(t, c.URL()+"/play/"+url.PathEscape(id), testenv.Content(id, 100))
	}
	must(t, c.Client.RemoveTitle(t.Context(), composed))
	awaitPlay(t, c.URL()+"/play/"+url.PathEscape(composed), testenv.Content(decomposed, 100))
}

package e2e

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestViewersOfAReplacedTitleFinishTheOldVersionWhereverItIs(t *testing.T) {
	c := newCluster(t, 2, "--stream-idle", "1h")
	title := longFilm("film", 2)
	title.Revenue = 3
	old := c.Add(title, longFilmSize)
	before, err := c.Client.Title(t.Context(), "film")
	must(t, err)
	stream := startStream(t, c, "film")
	watching := watch(t, stream.URL)

	recut := testenv.Content("another cut", 6000)
	replace := []string{"title", "add", writeFile(t, t.TempDir(), "recut.mp4", recut), "--id", "film", "--duration", "10s", "--bitrate", "1Mbps"}
	c.Refuse("--replace", replace...)
	for _, want := range []string{"Replaced film", "Already had film"} {
		if out := c.Run(append(replace, "--replace")...); !strings.Contains(out, want) {
			t.Errorf("it printed %q, want %q", out, want)
		}
	}
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", recut))
	after, err := c.Client.Title(t.Context(), "film")
	if err != nil || before.Version != before.Digest || after.Version == before.Version || after.Revenue != 3 || after.Copies != 2 {
		t.Errorf("the title was %+v, and is %+v: %v", before, after, err)
	}

	// The viewer is sent away by its agent, and goes on with the same bytes on the other.
	got := request{URL: bounceURL(c.Controllers[0], passIn(c, stream.URL)), Header: header{"Range": "bytes=100-199"}, Follow: true}.Expect(t, http.StatusPartialContent)
	if !bytes.Equal(got.Body, old[100:200]) || got.Header.Get("Etag") != watching.Header.Get("Etag") {
		t.Errorf("the viewer who moved got %v with the ETag %s", got, got.Header.Get("Etag"))
	}
	if _, err := io.CopyN(io.Discard, watching.Body, 1000); err != nil {
		t.Errorf("the viewer who stayed was cut off: %v", err)
	}
	must(t, c.Client.EndStream(t.Context(), stream.ID))
	for _, agent := range c.Agents {
		c.AwaitSource(agent.ID, func(s api.Source) bool { return s.Replicas == 1 && s.Moves == 0 && s.Unknown == 0 })
	}
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", recut))
}

func TestAnOldVersionStaysAsASpareForAViewerWhoHasPaused(t *testing.T) {
	c := newCluster(t, 1, "--stream-idle", "15s") // longer than the old version waits for unused tickets
	old := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 5000)
	viewer := request{URL: startStream(t, c, "film").URL, Header: header{"Range": "bytes=100-199"}, Follow: true}
	_, err := c.TryAdd(api.NewTitle{ID: "film", Replace: true}, testenv.Content("another cut", 6000))
	must(t, err)
	viewer.Expect(t, http.StatusPartialContent)
	c.AwaitSource("d1", func(s api.Source) bool { return s.Spare == 5000 && s.Stored == 6000 && s.Moves == 0 })
	if got := viewer.Expect(t, http.StatusPartialContent); !bytes.Equal(got.Body, old[100:200]) {
		t.Errorf("after the pause the viewer got %v", got)
	}
}

func TestAnOldVersionStaysUntilTheNewOneHasItsSecondCopy(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 2)
	c.Add(api.NewTitle{ID: "film"}, 5000)
	c.Add(api.NewTitle{ID: "clock", MinCopies: 1}, 100)
	away := c.Agents[0]
	if slices.Contains(c.Holders("clock", "active"), away.ID) {
		away = c.Agents[1]
	}
	away.Stop()
	c.AwaitState(away.ID, "down")
	// The old version of the title that is replaced second needs no other copy. When that has gone, the first has had its chance.
	for _, title := range []api.NewTitle{{ID: "film", Replace: true}, {ID: "clock", Replace: true}} {
		_, err := c.TryAdd(title, testenv.Content("another cut", 6000))
		must(t, err)
	}
	c.AwaitSource(without(c.Agents, away)[0].ID, func(s api.Source) bool { return s.Stored == 5000+2*6000 && s.Spare == 0 && s.Moves == 0 })
	away.Start()
	for _, agent := range c.Agents {
		c.AwaitSource(agent.ID, func(s api.Source) bool { return s.Stored%6000 == 0 && s.Stored > 0 && s.Spare == 0 && s.Moves == 0 })
	}
}

func TestAReplacementThatLowersTheMinimumToWhatThereIsWarnsOfNoShortfall(t *testing.T) {
	c := newCluster(t, 1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 2}, 5000)
	recut := writeFile(t, t.TempDir(), "recut.mp4", testenv.Content("another cut", 6000))
	stdout, stderr, err := c.Try("title", "add", recut, "--id", "film", "--duration", "10s", "--bitrate", "1Mbps", "--replace", "--min-copies", "1")
	if err != nil || !strings.Contains(stdout, "copies: 1 (minimum 1)") || strings.Contains(stderr, "it has only") {
		t.Errorf("it printed %q and %q: %v", stdout, stderr, err)
	}
}

package e2e

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/test/internal/testcluster"
)

type header = map[string]string

func location(t *testing.T, r request) string {
	t.Helper()
	return r.Expect(t, http.StatusFound).Header.Get("Location")
}

// addPackage adds files whose content is their own name.
func addPackage(t *testing.T, c *testcluster.Cluster, id string, names ...string) {
	t.Helper()
	files := fstest.MapFS{}
	for _, name := range names {
		files[name] = &fstest.MapFile{Data: []byte(name)}
	}
	_, err := c.Client.AddTitle(t.Context(), api.NewTitle{ID: id, Entry: names[0], DurationSeconds: 10, BitRate: 1e6}, api.Content{FS: files, Files: names})
	must(t, err)
}

func TestRangesAndValidatorsAreTheSameOnEveryReplica(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "1")
	data := c.Add(api.NewTitle{ID: "film"}, 5000)
	first, second := startStream(t, c, "film"), startStream(t, c, "film")
	tag := request{URL: first.URL}.Expect(t, http.StatusOK).Header.Get("ETag")
	if first.Source == second.Source || tag == "" {
		t.Fatalf("streams %v and %v, tag %q", first, second, tag)
	}
	for _, r := range []struct {
		header header
		status int
		want   []byte
	}{
		{header{"Range": "bytes=10-19", "If-Range": tag}, http.StatusPartialContent, data[10:20]},
		{header{"Range": "bytes=-7"}, http.StatusPartialContent, data[4993:]},
		{header{"Range": "seconds=1-2"}, http.StatusOK, data},
		{header{"Range": "bytes=10-19", "If-Range": `"other"`}, http.StatusOK, data},
		{header{"If-None-Match": tag}, http.StatusNotModified, nil},
	} {
		if answer := (request{URL: second.URL, Header: r.header}).Expect(t, r.status); !bytes.Equal(answer.Body, r.want) {
			t.Errorf("%v: %v", r.header, answer)
		}
	}
	past := request{URL: second.URL, Header: header{"Range": "bytes=5000-"}}.Expect(t, http.StatusRequestedRangeNotSatisfiable)
	if past.Header.Get("Content-Range") != "bytes */5000" || past.Header.Get("Access-Control-Allow-Origin") != "*" {
		t.Errorf("past the end: %v", past.Header)
	}
}

func TestHeadAndOptionsReserveNothingAndEveryAnswerAllowsAnyOrigin(t *testing.T) {
	c := newCluster(t, 1, "--max-streams", "1")
	data := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 5000)
	play := c.URL() + "/play/film"
	media := location(t, request{Method: http.MethodHead, URL: play})
	for _, r := range []struct {
		request
		status int
	}{
		{request{Method: http.MethodOptions, URL: play}, http.StatusNoContent},
		{request{Method: http.MethodOptions, URL: media}, http.StatusNoContent},
		{request{Method: http.MethodOptions, URL: c.URL() + "/v1/streams"}, http.StatusNoContent},
		{request{Method: http.MethodHead, URL: play, Follow: true}, http.StatusOK},
		{request{Method: http.MethodHead, URL: media}, http.StatusOK},
		{request{URL: c.URL() + "/play/nothing"}, http.StatusNotFound},
		{request{URL: media + "x"}, http.StatusNotFound},
		{request{Method: http.MethodPost, URL: play}, http.StatusMethodNotAllowed},
		{request{URL: play}, http.StatusFound}, // the one slot was still free
		{request{URL: play}, http.StatusServiceUnavailable},
	} {
		if answer := r.Expect(t, r.status); answer.Header.Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s %s lacks the CORS header", r.Method, r.URL)
		}
	}
	if err := testcluster.Play(t.Context(), media, data); err != nil {
		t.Errorf("the ticket of a HEAD does not cover a GET: %v", err)
	}
}

func TestAPlayerThatComesBackRejoinsButAnotherViewerDoesNot(t *testing.T) {
	c := newCluster(t, 2)
	addPackage(t, c, "show", "master.m3u8", "a/1.ts")
	play := c.URL() + "/play/show/"
	opened := request{URL: play + "master.m3u8"}.Expect(t, http.StatusFound)
	if caching := opened.Header.Get("Cache-Control"); caching != "max-age=60, private" {
		t.Errorf("the redirect's caching is %q", caching)
	}
	stream := strings.TrimSuffix(opened.Header.Get("Location"), "master.m3u8")
	cookie, _, _ := strings.Cut(opened.Header.Get("Set-Cookie"), ";")
	for _, r := range []struct {
		file    string
		header  header
		rejoins bool
	}{
		{"a/1.ts", header{"Cookie": cookie}, true},
		{"master.m3u8", header{"Cookie": cookie, "Range": "bytes=5-"}, true},
		{"master.m3u8", header{"Cookie": cookie, "Range": "bytes=0-"}, false},
		{"master.m3u8", nil, false},
		{"a/1.ts", header{"Cookie": cookie + "x"}, false},
	} {
		if got := location(t, request{URL: play + r.file, Header: r.header}); (got == stream+r.file) != r.rejoins {
			t.Errorf("%s with %v went to %s", r.file, r.header, got)
		}
	}
}

func TestOddNamesSurviveIngestRedirectAndCopy(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "1")
	const id = `50% + #1? "Ωμέγα" 映画; <b>&\`
	names := []string{"a #?%+ é.m3u8", "%2e%2e/%2F.ts", "目次/sub titles.vtt", "film.mkv", "film.webm", "film.mpd", "page.html"}
	types := []string{"application/vnd.apple.mpegurl", "video/mp2t", "text/vtt", "matroska", "video/webm", "application/dash+xml", "application/octet-stream"}
	addPackage(t, c, id, names...)
	title, err := c.Client.Title(t.Context(), id)
	must(t, err)
	for range 2 { // once on each replica
		base, err := url.Parse(location(t, request{URL: c.URL() + title.PlayPath}))
		must(t, err)
		for i, name := range names {
			answer := request{URL: base.ResolveReference(&url.URL{Path: name}).String()}.Expect(t, http.StatusOK)
			if string(answer.Body) != name || !strings.Contains(answer.Header.Get("Content-Type"), types[i]) {
				t.Errorf("%s: %v as %s", name, answer, answer.Header.Get("Content-Type"))
			}
		}
	}
}

func TestNoNameOrLinkLeadsOutsideATitle(t *testing.T) {
	c := newCluster(t, 1)
	addPackage(t, c, "show", "master.m3u8", "a/1.ts")
	stream := strings.TrimSuffix(startStream(t, c, "show").URL, "master.m3u8")
	folders, _ := filepath.Glob(filepath.Join(c.Agents[0].DataDir, "replicas", "*", "files"))
	must(t, os.Symlink(filepath.Join(c.Agents[0].DataDir, "agent.json"), filepath.Join(folders[0], "link.ts")))
	for _, name := range []string{"link.ts", "..%2freplica.json", "%2e%2e/%2e%2e/%2e%2e/agent.json", "a", "", "%00"} {
		request{URL: stream + name}.Expect(t, http.StatusNotFound)
	}
	request{URL: c.URL() + "/play/show/%2e%2e/x"}.Expect(t, http.StatusBadRequest)
}

func TestAForgedExpiredOrOtherTitlesTicketIsRefused(t *testing.T) {
	c := newCluster(t, 1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 100)
	c.Add(api.NewTitle{ID: "other", MinCopies: 1}, 100)
	genuine := strings.Split(startStream(t, c, "film").URL, "/")[4]

	// An agent is given the key with its heartbeat, and so is this test.
	var pulse protocol.HeartbeatResponse
	must(t, json.Unmarshal(request{Method: http.MethodPost, URL: c.URL() + protocol.HeartbeatPath, Body: "{}"}.Expect(t, http.StatusOK).Body, &pulse))
	keys := ticket.NewKeyring(pulse.Keys)
	permit, err := keys.Verify(genuine, ticket.Play, "film", "d1", time.Now().Add(20*time.Hour))
	if err != nil {
		t.Fatalf("a ticket does not outlast a long pause: %v", err)
	}
	request{URL: protocol.StreamURL(c.Agents[0].URL, keys.Sign(&permit, 0), "film", "video.mp4")}.Expect(t, http.StatusOK)
	forged := ticket.NewKeyring([]ticket.Key{{ID: keys.Newest(), Secret: []byte("a guess")}}).Sign(&permit, 0)
	permit.Expires = time.Now().Add(-time.Minute)
	for _, url := range []string{
		protocol.StreamURL(c.Agents[0].URL, forged, "film", "video.mp4"),
		protocol.StreamURL(c.Agents[0].URL, keys.Sign(&permit, 0), "film", "video.mp4"),
		protocol.StreamURL(c.Agents[0].URL, genuine, "other", "video.mp4"),
		protocol.TitleURL(c.Agents[0].URL, protocol.ManifestPrefix, genuine, "film"),
		c.URL() + "/play/other?bounce=" + protocol.Pass("d1", genuine),
	} {
		if answer := (request{URL: url}).Expect(t, http.StatusForbidden); answer.Code() != api.CodeBadTicket {
			t.Errorf("%s: %v", url, answer)
		}
	}
}

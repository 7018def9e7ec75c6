package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/fstest"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// relayed follows a gateway's redirect, which must keep the viewer on the host that was asked.
func relayed(t *testing.T, gateway *process, path string) string {
	t.Helper()
	to := request{URL: gateway.URL + path, Transport: gateway.Transport}.Expect(t, http.StatusFound).Header.Get("Location")
	if !strings.HasPrefix(to, "/") || strings.HasPrefix(to, "//") {
		t.Fatalf("%s redirects to %s, which is not relative", path, to)
	}
	return gateway.URL + to
}

// addFiles adds a package whose entry is index.m3u8. Each file holds testenv.Content of its name.
func addFiles(t *testing.T, c *testcluster.Cluster, id string, size int, names ...string) {
	t.Helper()
	files := fstest.MapFS{}
	names = append(names, "index.m3u8")
	for _, name := range names {
		files[name] = &fstest.MapFile{Data: testenv.Content(name, size)}
	}
	_, err := c.Client.AddTitle(t.Context(), api.NewTitle{ID: id, Entry: "index.m3u8", DurationSeconds: 10, BitRate: 100e6, MinCopies: len(c.Agents)}, api.Content{FS: files, Files: names})
	must(t, err)
}

// parts returns the ranges of an answer that has several.
func parts(t *testing.T, answer testcluster.Answer) (ranges [][]byte) {
	t.Helper()
	_, parameters, err := mime.ParseMediaType(answer.Header.Get("Content-Type"))
	must(t, err)
	reader := multipart.NewReader(bytes.NewReader(answer.Body), parameters["boundary"])
	for part, err := reader.NextPart(); err == nil; part, err = reader.NextPart() {
		data, err := io.ReadAll(part)
		must(t, err)
		ranges = append(ranges, data)
	}
	return ranges
}

// checkRanges holds a gateway's URL to what an agent answers for the same file.
func checkRanges(t *testing.T, address, direct string, want []byte) {
	t.Helper()
	etag := request{Method: http.MethodHead, URL: direct}.Expect(t, http.StatusOK).Header.Get("Etag")
	for _, ask := range []header{
		nil, {"Range": "bytes=100-199"}, {"Range": "bytes=-10"}, {"Range": "bytes=70000-"}, {"Range": "bytes=99999999-"}, {"Range": "lines=1-2"},
		{"Range": "bytes=5-9", "If-Range": etag}, {"Range": "bytes=5-9", "If-Range": `"another"`}, {"If-None-Match": etag}, {"If-Match": `"another"`},
	} {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			agent, err := request{Method: method, URL: direct, Header: ask}.Try(t.Context())
			must(t, err)
			got := request{Method: method, URL: address, Header: ask}.Expect(t, agent.Status)
			for _, name := range []string{"Content-Type", "Content-Range", "Accept-Ranges", "Etag", "Access-Control-Allow-Origin", "Access-Control-Expose-Headers"} {
				if got.Header.Get(name) != agent.Header.Get(name) {
					t.Errorf("%s %s %v: %s is %q, and from an agent %q", method, address, ask, name, got.Header.Get(name), agent.Header.Get(name))
				}
			}
			if !bytes.Equal(got.Body, agent.Body) || got.Status >= 400 && got.Header.Get("Cache-Control") == "public, max-age=31536000, immutable" {
				t.Errorf("%s %s %v: %v %v", method, address, ask, got, got.Header)
			}
		}
	}
	several := parts(t, request{URL: address, Header: header{"Range": "bytes=0-9,1000-80999"}}.Expect(t, http.StatusPartialContent))
	if len(several) != 2 || !bytes.Equal(several[0], want[:10]) || !bytes.Equal(several[1], want[1000:81000]) {
		t.Errorf("%s gave the wrong bytes for two ranges", address)
	}
}

func TestAGatewayAnswersPlayersAsAControllerAndAnAgentDo(t *testing.T) {
	c := newCluster(t, 1)
	g := c.AddGateway("g1")
	const title, file = "Amélie #1 100%+?", "v 1/né#%+?.m4s"
	addFiles(t, c, title, 100_000, file)
	want, path := testenv.Content(file, 100_000), url.PathEscape(title)+"/v%201/"+url.PathEscape("né#%+?.m4s")
	direct := location(t, request{URL: c.URL() + "/play/" + path})

	for _, prefix := range []string{"/play/", "/media/"} {
		address := relayed(t, g, prefix+path)
		checkRanges(t, address, direct, want)
		must(t, testcluster.Play(t.Context(), g.URL+prefix+strings.ReplaceAll(path, "%C3%A9", "e%CC%81"), want))
		must(t, testcluster.Play(t.Context(), g.URL+prefix+url.PathEscape(title), testenv.Content("index.m3u8", 100_000)))
		folder := address[:strings.LastIndex(address, "/v%201/")]
		for r, status := range map[*request]int{
			{URL: g.URL + prefix + "unknown"}:                        http.StatusNotFound,
			{URL: g.URL + prefix + path + "?wait=5"}:                 http.StatusBadRequest,
			{URL: g.URL + prefix + "x/..%2F..%2Fetc"}:                http.StatusBadRequest,
			{URL: g.URL + prefix + path, Method: http.MethodPost}:    http.StatusMethodNotAllowed,
			{URL: g.URL + prefix + path, Method: http.MethodOptions}: http.StatusNoContent,
			{URL: address, Method: http.MethodOptions}:               http.StatusNoContent,
			{URL: folder + "/missing.m4s"}:                           http.StatusNotFound,
			{URL: folder + "/..%2F..%2F..%2Fmetrics"}:                http.StatusNotFound,
		} {
			if answer := r.Expect(t, status); answer.Header.Get("Access-Control-Allow-Origin") != "*" || status >= 400 && answer.Code() == "" {
				t.Errorf("%s %s lacks CORS or a code: %v", r.Method, r.URL, answer)
			}
		}
	}
	if caching := (request{URL: g.URL + "/play/" + path}).Expect(t, http.StatusFound).Header.Get("Cache-Control"); caching != "max-age=60, private" {
		t.Errorf("the redirect has Cache-Control: %s", caching)
	}
	for _, pass := range []string{"forged.d1", "forged.nowhere", "forged", ".d1"} {
		request{URL: g.URL + "/t/" + pass + "/" + path}.Expect(t, http.StatusForbidden)
	}
	request{URL: g.URL + "/v1/titles"}.Expect(t, http.StatusNotFound)

	before := c.Controllers[0].Metric(admitted)
	request{Method: http.MethodHead, URL: g.URL + "/play/" + path, Follow: true}.Expect(t, http.StatusOK)
	if c.Controllers[0].Metric(admitted) != before {
		t.Error("a HEAD was admitted as a viewer")
	}

	client := c.ClientOf(g)
	stream, err := client.StartStream(t.Context(), api.StreamRequest{Title: title})
	if must(t, err); !strings.HasPrefix(stream.URL, g.URL+"/") || stream.Source != "d1" {
		t.Errorf("the stream is %+v", stream)
	}
	request{URL: stream.URL}.Expect(t, http.StatusOK)
	must(t, client.EndStream(t.Context(), stream.ID))
	request{URL: stream.URL}.Expect(t, http.StatusGone)
	for _, body := range []string{`{`, `{}`, `{"title":"x","colour":1}`, `{"title":"x","wait_seconds":-1}`, `{"title":"x"}`} {
		answer, err := request{Method: http.MethodPost, URL: c.URL() + "/v1/streams", Body: body}.Try(t.Context())
		must(t, err)
		request{Method: http.MethodPost, URL: g.URL + "/v1/streams", Body: body}.Expect(t, answer.Status)
	}
}

func TestAPlayerThatComesBackToAnyGatewayRejoinsWithNoController(t *testing.T) {
	c := newCluster(t, 1)
	first, second := c.AddGateway("g1"), c.AddGateway("g2")
	addFiles(t, c, "pack", 1000, "1.m4s")
	other := c.Add(api.NewTitle{ID: "other", MinCopies: 1}, 1000)
	jar, _ := cookiejar.New(nil) // which tells hosts apart, but not ports
	get := func(address string, want []byte) {
		t.Helper()
		response, err := (&http.Client{Jar: jar}).Get(address)
		must(t, err)
		defer response.Body.Close()
		if got, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%s: %s, %v: %.200q", address, response.Status, err, got)
		}
	}
	segment := testenv.Content("1.m4s", 1000)
	for _, prefix := range []string{"/play/", "/media/"} {
		get(first.URL+prefix+"pack", testenv.Content("index.m3u8", 1000))
		get(first.URL+prefix+"1.m4s", segment)
		get(first.URL+prefix+"other", other)
	}
	if got := c.Controllers[0].Metric(admitted); got != 4 {
		t.Errorf("four viewers cost %v admissions", got)
	}
	c.Controllers[0].Kill()
	for _, address := range []string{second.URL + "/play/", first.URL + "/media/"} {
		get(address+"1.m4s", segment)
		get(address+"pack/1.m4s", segment)
	}
	request{URL: first.URL + "/play/pack"}.Expect(t, http.StatusServiceUnavailable)
	request{URL: first.URL + "/readyz"}.Expect(t, http.StatusOK)
}

func TestAGatewayLimitsEachClientThatATrustedProxyNames(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--tickets-per-client", "3")
	c.AddDisks(1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000)
	trusting, strict, plain := c.AddGateway("g1", "--trusted-proxies", "127.0.0.0/8"), c.AddGateway("g2", "--trusted-proxies", "127.0.0.1", "--tickets-per-client", "1"), c.AddGateway("g3")
	for g, limit := range map[*process]int{trusting: 3, strict: 1, plain: 5} {
		from := header{"X-Forwarded-For": fmt.Sprint("192.0.2.", limit)}
		for range limit {
			request{URL: g.URL + "/play/film", Header: from}.Expect(t, http.StatusFound)
		}
		if g != plain {
			request{URL: g.URL + "/play/film", Header: from}.Expect(t, http.StatusTooManyRequests)
		}
	}
	proxied := header{"X-Forwarded-Proto": "https", "X-Forwarded-Host": "video.example.com"}
	for g, origin := range map[*process]string{trusting: "https://video.example.com", plain: plain.URL} {
		var stream api.Stream
		must(t, json.Unmarshal(request{Method: http.MethodPost, URL: g.URL + "/v1/streams", Body: `{"title":"film"}`, Header: proxied}.Expect(t, http.StatusCreated).Body, &stream))
		if !strings.HasPrefix(stream.URL, origin+"/t/") {
			t.Errorf("%s gave %s", g.ID, stream.URL)
		}
	}
}

// awaitStreams waits until each agent has so many streams.
func awaitStreams(t *testing.T, want map[*process]float64) {
	t.Helper()
	testenv.Eventually(t, func() error {
		for agent, streams := range want {
			if got := agent.Metric("vodplane_agent_streams"); got != streams {
				return fmt.Errorf("%s has %v streams, want %v", agent.ID, got, streams)
			}
		}
		return nil
	})
}

func TestABurstThroughTwoGatewaysFillsTheSourcesExactly(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "10", "--stream-idle", "1s")
	c.Add(longFilm("film", 2), longFilmSize)
	gateways := []*process{c.AddGateway("g1"), c.AddGateway("g2")}
	watching := make(chan *http.Response, 60)
	var viewers sync.WaitGroup
	for i := range cap(watching) {
		viewers.Go(func() {
			switch response, err := http.Get(gateways[i%2].URL + "/play/film"); {
			case err != nil:
				t.Error(err)
			case response.StatusCode == http.StatusOK:
				t.Cleanup(func() { _ = response.Body.Close() })
				watching <- response
			default:
				if _ = response.Body.Close(); response.StatusCode != http.StatusServiceUnavailable || response.Header.Get("Retry-After") == "" {
					t.Errorf("a viewer got %s", response.Status)
				}
			}
		})
	}
	if viewers.Wait(); len(watching) != 20 {
		t.Fatalf("%d viewers watch, and the sources take 20", len(watching))
	}
	awaitStreams(t, map[*process]float64{c.Agents[0]: 10, c.Agents[1]: 10})
	must(t, (<-watching).Body.Close())
	watch(t, gateways[1].URL+"/play/film?wait=30s")
	request{URL: gateways[0].URL + "/play/film"}.Expect(t, http.StatusServiceUnavailable)
}

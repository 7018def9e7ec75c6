package relay

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

func TestAResponseGoesOnAtAnotherHolderFromTheByteThatItHadReached(t *testing.T) {
	frozen := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/healthz" {
				hangs(r)
			}
			next.ServeHTTP(w, r)
		})
	}
	for name, c := range map[string]struct {
		agent  func(holding) http.Handler
		within time.Duration
	}{
		"killed": {func(h holding) http.Handler { return stopsAt(h, 300_000, dies) }, 0},
		"frozen": {func(h holding) http.Handler { return frozen(stopsAt(h, 300_000, hangs)) }, 3 * time.Second},
		"silent": {func(h holding) http.Handler { return stopsAt(h, 300_000, hangs) }, mediaPatience + time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			inEachRoute(t, func(t *testing.T, r *rig, route string) {
				r.agents["d1"] = c.agent(r.film)
				began := time.Now()
				r.expect(r.open(route, "100-899999"), r.film.data[100:900_000])
				if last := r.reads[len(r.reads)-1]; last != "d2 bytes=300000-899999" || time.Since(began) > c.within {
					t.Errorf("after %s the reads were %q", time.Since(began), r.reads)
				}
			})
		})
	}
}

func TestAnAnswerThatWasNotAskedForNeverReachesTheViewer(t *testing.T) {
	without := func(h http.Handler, header string) http.Handler {
		return changing(h, func(answer *httptest.ResponseRecorder, _ *http.Request) { answer.Header().Del(header) })
	}
	for name, wrong := range map[string]func(film holding) http.Handler{
		"another version": func(holding) http.Handler { return newHolding("recut", fileSize) },
		"a shorter title": func(holding) http.Handler { return newHolding("trailer", fileSize/2) },
		"no ETag":         func(holding) http.Handler { return without(newHolding("recut", fileSize), "Etag") },
		"another file": func(film holding) http.Handler {
			other := holding{film.version, "other.mp4", newHolding("other", fileSize).data}
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if strings.HasPrefix(r.URL.Path, protocol.ManifestPrefix) {
					film.ServeHTTP(w, r)
				} else {
					other.ServeHTTP(w, r)
				}
			})
		},
		"another range": func(film holding) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				r.Header.Set("Range", "bytes=0-99")
				film.ServeHTTP(w, r)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			inEachRoute(t, func(_ *testing.T, r *rig, route string) {
				r.agents["d1"] = wrong(r.film)
				r.expect(r.open(route, "-100"), r.film.data[fileSize-100:])
			})
		})
	}
}

func TestInterimAnswersAndAWeakenedETagAreNoFault(t *testing.T) {
	inEachRoute(t, func(t *testing.T, r *rig, route string) {
		weak := changing(r.film, func(answer *httptest.ResponseRecorder, _ *http.Request) {
			answer.Header().Set("Etag", "W/"+answer.Header().Get("Etag"))
		})
		r.agents["d1"] = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			w.WriteHeader(http.StatusProcessing)
			w.WriteHeader(http.StatusEarlyHints)
			weak(w, request)
		})
		r.expect(r.open(route, "0-9"), r.film.data[:10])
		r.expect(r.open(route, "10-19"), r.film.data[10:20])
		if want := []string{"d1 bytes=0-9", "d1 bytes=10-19"}; !slices.Equal(r.reads, want) {
			t.Errorf("the reads were %q", r.reads)
		}
	})
}

func TestWithNoHolderAResponseIsRefusedOrBrokenAndNeverJoinsTwoVersions(t *testing.T) {
	inEachRoute(t, func(t *testing.T, r *rig, route string) {
		r.agents["d1"], r.agents["d2"] = stopsAt(r.film, 300_000, dies), newHolding("recut", fileSize)
		began := time.Now()
		got, err := io.ReadAll(r.open(route, "").Body)
		if err == nil || !bytes.Equal(got, r.film.data[:300_000]) || time.Since(began) < resumeWait || r.relay.Fault() == "" {
			t.Errorf("after %s the viewer has %d bytes and %v, and the status says %q", time.Since(began), len(got), err, r.relay.Fault())
		}
		r.agents["d1"] = r.agents["d2"]
		if response := r.open(route, ""); response.StatusCode != http.StatusServiceUnavailable || strings.Contains(response.Header.Get("Cache-Control"), "public") {
			t.Errorf("the next viewer gets %s, %v", response.Status, response.Header)
		}
	})
}

func TestSeveralRangesCostOneReadEach(t *testing.T) {
	inEachRoute(t, func(t *testing.T, r *rig, route string) {
		response := r.open(route, "0-199999,600000-799999,800010-800019")
		_, parameters, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
		parts := multipart.NewReader(response.Body, parameters["boundary"])
		for _, want := range [][]byte{r.film.data[:200_000], r.film.data[600_000:800_000], r.film.data[800_010:800_020]} {
			part, err := parts.NextPart()
			if err != nil {
				t.Fatal(err)
			}
			r.expect(&http.Response{Status: response.Status, Body: part}, want)
		}
		if want := []string{"d1 bytes=0-199999", "d1 bytes=600000-800019"}; !slices.Equal(r.reads, want) {
			t.Errorf("the reads were %q", r.reads)
		}
	})
}

func TestAViewerWhoPausesIsNotHeldAgainstTheAgent(t *testing.T) {
	inEachRoute(t, func(t *testing.T, r *rig, route string) {
		response := r.open(route, "")
		time.Sleep(stallTime - time.Minute)
		if r.expect(response, r.film.data); len(r.reads) != 1 {
			t.Errorf("the reads were %q", r.reads)
		}
	})
}

func TestAStreamThatWasEndedAfterItsRerouteIsGone(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.agents["d1"] = stopsAt(r.film, 0, dies)
		r.expect(r.open("stream", ""), r.film.data)
		if rerouted := r.relay.Rerouted(); !slices.Equal(rerouted, []ticket.StreamID{r.grant.Stream}) {
			t.Errorf("the heartbeat reports %v", rerouted)
		}
		r.relay.End(r.relay.Rerouted())
		if response := r.open("stream", ""); response.StatusCode != http.StatusGone {
			t.Errorf("got %s", response.Status)
		}
	})
}

func TestMediaFromAnAgentOfLevel1IsKnownByItsLength(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		level1 := func(data []byte) http.HandlerFunc {
			return func(w http.ResponseWriter, request *http.Request) {
				if offset, err := strconv.Atoi(request.URL.Query().Get("offset")); err == nil {
					w.Header().Set("Content-Length", strconv.Itoa(len(data)-offset))
					_, _ = w.Write(data[offset:])
				} else {
					changing(r.film, func(answer *httptest.ResponseRecorder, _ *http.Request) { answer.Header().Del("Etag") })(w, request)
				}
			}
		}
		r.agents["d1"], r.agents["d2"] = level1(newHolding("other", fileSize+1).data), level1(r.film.data)
		r.expect(r.open("media", "100-199"), r.film.data[100:200])
	})
}

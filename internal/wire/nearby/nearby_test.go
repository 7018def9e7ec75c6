package nearby

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/testenv"
)

// get asks a handler that no network leads to.
func get(ctx context.Context, handler http.HandlerFunc) (*http.Response, error) {
	var servers Servers
	servers.Add("127.0.0.1:1", handler)
	r, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://127.0.0.1:1/", nil)
	return servers.Transport(nil).RoundTrip(r)
}

func mustGet(t *testing.T, handler http.HandlerFunc) *http.Response {
	t.Helper()
	response, err := get(t.Context(), handler)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func TestACallerGetsWhatItWouldOverAConnection(t *testing.T) {
	content := testenv.Content("film", 100_000)
	file := func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"1"`)
		http.ServeContent(w, r, "film.mp4", time.Time{}, bytes.NewReader(content))
	}
	for name, handler := range map[string]http.HandlerFunc{
		"a file":  file,
		"nothing": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) },
		"a header that comes too late": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, "one")
			w.Header().Set("Etag", `"late"`)
			fmt.Fprint(w, "")
			fmt.Fprint(w, "two")
		},
		"a short body": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "10")
			fmt.Fprint(w, "one")
		},
		"a panic at once": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"a panic later": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, "one")
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		},
	} {
		server, near := httptest.NewServer(handler), &Servers{}
		defer server.Close()
		near.Add(strings.TrimPrefix(server.URL, "http://"), handler)
		for _, ask := range [][2]string{{"GET", ""}, {"HEAD", ""}, {"GET", "bytes=5-70000"}, {"GET", "bytes=200000-"}} {
			describe := func(transport http.RoundTripper) string {
				r, _ := http.NewRequestWithContext(t.Context(), ask[0], server.URL, nil)
				r.Header.Set("Range", ask[1])
				response, err := transport.RoundTrip(r)
				if err != nil {
					return "no answer"
				}
				defer response.Body.Close()
				body, err := io.ReadAll(response.Body)
				return fmt.Sprintf("%d %s %s, broken %t, %q", response.StatusCode, response.Header["Etag"], response.Header["Content-Range"], err != nil, body)
			}
			if got, want := describe(near.Transport(nil)), describe(server.Client().Transport); got != want {
				t.Errorf("%s, %v: got %.100s, want %.100s", name, ask, got, want)
			}
		}
	}
}

func TestOtherHostsAndServersThatHaveStoppedAreAskedOverTheNetwork(t *testing.T) {
	server, near := httptest.NewServer(http.NotFoundHandler()), &Servers{}
	defer server.Close()
	near.Add(strings.TrimPrefix(server.URL, "http://"), http.RedirectHandler("/", http.StatusFound))()
	client := http.Client{Transport: near.Transport(server.Client().Transport)}
	defer client.CloseIdleConnections()
	response, err := client.Get(server.URL)
	if err != nil || response.StatusCode != http.StatusNotFound || response.Body.Close() != nil {
		t.Errorf("got %v, %v", response, err)
	}
}

// A disk sets a replica aside, or checks its blocks again, by the result of its writes.
func TestAHandlerLearnsHowItsWriteEnded(t *testing.T) {
	errDisk := errors.New("bad sector")
	for _, c := range []struct {
		from  io.Reader
		taken int
		want  error
	}{
		{strings.NewReader("0123456789"), 10, nil},
		{strings.NewReader("0123456789"), 4, errHungUp},
		{io.MultiReader(strings.NewReader("0123"), iotest.ErrReader(errDisk)), 10, errDisk},
	} {
		var sent int64
		result := errors.New("the handler has not returned")
		response := mustGet(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "10")
			sent, result = io.CopyN(w, c.from, 10)
		})
		read, _ := io.ReadFull(response.Body, make([]byte, c.taken))
		if _ = response.Body.Close(); !errors.Is(result, c.want) || sent != int64(read) {
			t.Errorf("the caller read %d bytes, and the handler sent %d with %v; want %v", read, sent, result, c.want)
		}
	}
}

func TestAWriteThatNobodyReadsEndsAtItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		results := make(chan string, 2)
		response := mustGet(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "10")
			for rest, n := []byte("0123456789"), 1; n > 0; rest = rest[n:] {
				_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute))
				var err error
				n, err = w.Write(rest)
				results <- fmt.Sprint(n, errors.Is(err, os.ErrDeadlineExceeded))
			}
		})
		defer response.Body.Close()
		_, _ = response.Body.Read(make([]byte, 4))
		if first, second := <-results, <-results; first != "4 true" || second != "0 true" {
			t.Errorf("the writes gave %q and %q", first, second)
		}
		if _, err := io.ReadAll(response.Body); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the rest of the body gives %v", err)
		}
	})
}

func TestACallerCanLeaveAHandlerThatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := get(ctx, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a call that timed out gives %v", err)
		}
		response := mustGet(t, func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, "one")
			<-r.Context().Done()
		})
		_, _ = response.Body.Read(make([]byte, 3))
		_ = response.Body.Close() // or the test is deadlocked
	})
}

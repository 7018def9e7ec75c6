package player

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"example.com/vodplane/internal/testenv"
)

// serve returns the status and body of an answer, without its random boundary.
func serve(content io.ReadSeeker, header http.Header) string {
	w := httptest.NewRecorder()
	w.Header().Set("Content-Type", "video/mp4")
	http.ServeContent(w, &http.Request{Method: http.MethodGet, Header: header}, "", time.Time{}, content)
	body := w.Body.String()
	if _, boundary, ok := strings.Cut(w.Header().Get("Content-Type"), "boundary="); ok {
		body = strings.ReplaceAll(body, boundary, "")
	}
	return fmt.Sprint(w.Code, body)
}

// requestsFor checks that a RangeReader gives the answer that the file in memory does, and returns what it asked for.
func requestsFor(t *testing.T, file []byte, header http.Header) (requests []Range) {
	t.Helper()
	content := NewRangeReader(header.Get("Range"), int64(len(file)), func(r Range) (io.ReadCloser, error) {
		requests = append(requests, r)
		return io.NopCloser(iotest.DataErrReader(bytes.NewReader(file[r.Start:r.End]))), nil
	})
	defer content.Close()
	if got, want := serve(content, header), serve(bytes.NewReader(file), header); got != want {
		t.Errorf("%v: got %.200q, want %.200q", header, got, want)
	}
	return requests
}

func TestEachRangeCostsOneRequestUnlessItFollowsAnotherClosely(t *testing.T) {
	const size = 1_000_000
	file := testenv.Content("file", size)
	for header, want := range map[string][]Range{
		"":                             {{0, size}},
		"bytes=5-9":                    {{5, 10}},
		"bytes=0-299999,600000-":       {{0, 300_000}, {600_000, size}},
		"bytes=-10, 0-9":               {{size - 10, size}, {0, 10}},
		"bytes=0-0,2-2,1000-1999,-1":   {{0, 2000}, {size - 1, size}},
		"bytes=0-99,50-149":            {{0, 100}, {50, 150}},
		"bytes=2000000-,7-8":           {{7, 9}},
		"bytes=1-,1-":                  {{0, size}},
		"bytes=9-5,0-1":                nil,
		"bytes=900000-9000000,-0,10-9": nil,
	} {
		if got := requestsFor(t, file, http.Header{"Range": {header}}); !slices.Equal(got, want) {
			t.Errorf("%q costs %v, want %v", header, got, want)
		}
	}
}

func TestAnyRangesGetTheAnswerOfAFileInMemory(t *testing.T) {
	random, file := rand.New(rand.NewPCG(1, 2)), testenv.Content("file", 100)
	number := func() string { return strings.TrimPrefix(fmt.Sprint(random.IntN(12)*10), "110") }
	for range 2000 {
		var ranges []string
		for range 1 + random.IntN(4) {
			ranges = append(ranges, number()+"-"+number())
		}
		header := http.Header{"Range": {"bytes=" + strings.Join(ranges, ",")}}
		if random.IntN(5) == 0 {
			header.Set("If-Range", `"another"`)
		}
		if requests := requestsFor(t, file, header); len(requests) > len(ranges)+1 {
			t.Errorf("%v costs %v", header, requests)
		}
	}
}

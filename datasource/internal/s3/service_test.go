package s3

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

// service is a bucket on loopback. Each object's content is its key.
type service struct {
	*httptest.Server
	t *testing.T
	// classes has each key's storage class. Set it, like the next two, before the first request.
	classes map[string]string
	// intercept may answer a request, and then returns true.
	intercept func(http.ResponseWriter, *http.Request) bool
	// spell, if set, writes a listing's keys in place of URL encoding.
	spell func(string) string

	mu       sync.Mutex
	requests []*http.Request
	listed   int
}

var uploaded = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// newService also leaves the process with an empty home folder and none of Amazon's variables.
func newService(t *testing.T, keys ...string) *service {
	for _, v := range os.Environ() {
		if name, _, _ := strings.Cut(v, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("HOME", t.TempDir())
	s := &service{t: t, classes: map[string]string{}}
	for _, key := range keys {
		s.classes[key] = "STANDARD"
	}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r)
	s.mu.Unlock()
	switch key := keyOf(r); {
	case s.intercept != nil && s.intercept(w, r):
	case r.URL.Query().Has("location"): // the manual does not ask for that permission
		refuse(w, http.StatusForbidden, "AccessDenied", "")
	case key == "":
		s.list(w, r.URL.Query())
	case s.classes[key] == "":
		refuse(w, http.StatusNotFound, "NoSuchKey", "")
	default:
		w.Header().Set("Etag", `"tag"`)
		http.ServeContent(w, r, "", uploaded, strings.NewReader(key))
	}
}

func keyOf(r *http.Request) string {
	return strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, "/videos"), "/")
}

func refuse(w http.ResponseWriter, status int, code, more string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code>%s</Error>", code, more)
}

func (s *service) list(w io.Writer, query url.Values) {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(s.classes)), func(key string) bool { return !strings.HasPrefix(key, query.Get("prefix")) })
	first, _ := strconv.Atoi(query.Get("continuation-token"))
	size, err := strconv.Atoi(query.Get("max-keys"))
	if err != nil {
		size = 1000
	}
	end, spell := min(len(keys), first+size), s.spell
	fmt.Fprintf(w, "<ListBucketResult><IsTruncated>%t</IsTruncated><NextContinuationToken>%d</NextContinuationToken>", end < len(keys), end)
	if spell == nil {
		spell = url.QueryEscape
		fmt.Fprint(w, "<EncodingType>url</EncodingType>")
	}
	for _, key := range keys[first:end] {
		fmt.Fprintf(w, "<Contents><Key>%s</Key><Size>%d</Size><ETag>&#34;tag&#34;</ETag><LastModified>%s</LastModified><StorageClass>%s</StorageClass></Contents>",
			spell(key), len(key), uploaded.Format(time.RFC3339), s.classes[key])
	}
	fmt.Fprint(w, "</ListBucketResult>")
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listed += end - first
}

// taken returns the requests since it was last called.
func (s *service) taken() (requests []*http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}

// open returns a store whose every connection leads to the service, whatever host it names.
func (s *service) open(c Config) *Store {
	s.t.Helper()
	c.Bucket, c.Trouble = "videos", func(error) {}
	store, err := New(c)
	must(s.t, err)
	store.transport.Proxy = nil
	store.transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, s.Listener.Addr().String())
	}
	s.t.Cleanup(store.transport.CloseIdleConnections)
	return store
}

func (s *service) store() *Store { return s.open(Config{Endpoint: s.URL}) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeShared(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(os.Getenv("HOME"), ".aws", name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func objectsAt(keys ...string) (objects []filetree.Object) {
	for _, key := range keys {
		objects = append(objects, filetree.Object{Path: key, Size: units.Bytes(len(key)), Modified: uploaded, Tag: "tag"})
	}
	return objects
}

// scan returns the files of a store's library, and why each other key was left out.
func scan(t *testing.T, store *Store, paths ...string) (library fs.FS, files []string, skipped map[string]error) {
	t.Helper()
	skipped = map[string]error{}
	library, err := store.Library(t.Context(), paths, objectarchive.Observer{
		Begin: func(*filetree.Keys) {}, Skip: func(path string, why error) { skipped[path] = why }, Count: func(int) {},
	})
	must(t, err)
	must(t, fs.WalkDir(library, ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			files = append(files, name)
		}
		return err
	}))
	slices.Sort(files)
	return library, files, skipped
}

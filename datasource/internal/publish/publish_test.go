package publish

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const fresh = time.Minute

// bucket is a Looker and an Archive, with the Publisher of its files. A file's tag is its text.
type bucket struct {
	*Publisher
	t     *testing.T
	files map[string]string
	delay time.Duration
	err   error

	mu    sync.Mutex
	looks int
}

func withBucket(t *testing.T, files protocol.Files, test func(*testing.T, *bucket)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bucket{t: t, files: map[string]string{}}
		b.Publisher = New(Config{
			Settings: Settings{Files: files, Fresh: fresh, Looker: b, Billed: true}, Archive: b, OwnFolder: "vodplane", Trouble: func(error) {}, Metrics: prometheus.NewRegistry(),
		})
		test(t, b)
	})
}

func (b *bucket) Look(_ context.Context, path string) (filetree.Object, error) {
	b.mu.Lock()
	b.looks++
	b.mu.Unlock()
	text, found := b.files[path]
	if time.Sleep(b.delay); b.err == nil && !found {
		return filetree.Object{}, ErrNoFile
	}
	return filetree.Object{Path: path, Size: units.Bytes(len(text)), Tag: text}, b.err
}

func (*bucket) Same(a, b filetree.Object) bool                                     { return a.Is(b) }
func (*bucket) TitleOf(context.Context, filetree.Object, bool) *protocol.TitleFile { return nil }

func (b *bucket) ReadFile(_ context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	if b.files[o.Path] != o.Tag {
		return nil, ErrNoFile
	}
	return io.NopCloser(strings.NewReader(o.Tag[offset : offset+length])), nil
}

func (b *bucket) expect(path string, found bool) protocol.PublishedFile {
	b.t.Helper()
	file, err := b.Describe(b.t.Context(), protocol.FileQuery{Path: path})
	if err != nil || file.Found != found {
		b.t.Errorf("%q is %+v with %v, want found %v", path, file, err, found)
	}
	return file
}

func (b *bucket) read(path, etag string) (string, error) {
	r, w := httptest.NewRequest(http.MethodGet, "/"+protocol.FileQuery{Path: path}.Encode(), nil), httptest.NewRecorder()
	r.Header = http.Header{"If-Match": {etag}, "Range": {"bytes=0-"}}
	err := b.ServeFile(w, r)
	return w.Body.String(), err
}

// flood asks for a hundred made-up paths a second.
func (b *bucket) flood(lasts time.Duration, clients uint32) {
	for n := range uint32(lasts / (10 * time.Millisecond)) {
		time.Sleep(10 * time.Millisecond)
		_, _ = b.Describe(b.t.Context(), protocol.FileQuery{Path: fmt.Sprint("made-up/", time.Now().UnixNano()), Client: n % clients})
	}
}

func TestSomePathsAreNeverLookedFor(t *testing.T) {
	withBucket(t, protocol.AllFiles, func(t *testing.T, b *bucket) {
		for _, path := range []string{
			"", ".", "/a", "a/", "a//b", "./a", "a/../b", "../a", `a\b`, "a\x00", "a\n", "a\xff", strings.Repeat("a", 1025),
			".env", "a/.git/config", "@eaDir/a.jpg", "vodplane", "vodplane/a", "VodPlane/a",
		} {
			b.files[path] = "text"
			b.expect(path, false)
		}
		if b.looks != 0 {
			t.Errorf("the store was asked %d times", b.looks)
		}
		for _, path := range []string{"a/vodplane/b", "vodplane.txt", "a..b", "é #?%2e+;.mp4"} {
			b.files[path] = "text"
			b.expect(path, true)
		}
	})
	withBucket(t, protocol.NoFiles, func(t *testing.T, b *bucket) {
		b.files["a"] = "text"
		b.expect("a", false)
		if text, err := b.read("a", entityTag(filetree.Object{Path: "a", Size: 4, Tag: "text"})); err == nil {
			t.Errorf("with --files none it sent %q", text)
		}
	})
}

func TestAnAnswerHoldsFromBeforeItsQuestionAndBrieflyForAPlaylist(t *testing.T) {
	withBucket(t, protocol.AllFiles, func(t *testing.T, b *bucket) {
		b.files["a.ts"], b.files["a.m3u8"], b.files["a.MPD"], b.delay = "1", "1", "1", 100*time.Millisecond
		for path, holds := range map[string]time.Duration{"a.ts": fresh, "a.m3u8": time.Second, "a.MPD": time.Second} {
			first := b.expect(path, true)
			delete(b.files, path)
			time.Sleep(first.Fresh - 1)
			if last := b.expect(path, true); first.Fresh != holds-b.delay || last.Fresh != 1 {
				t.Errorf("%s holds for %v, and then for %v", path, first.Fresh, last.Fresh)
			}
			time.Sleep(time.Nanosecond)
			b.expect(path, false)
			b.files[path] = "2"
			time.Sleep(time.Second)
			if b.expect(path, true).ETag == first.ETag {
				t.Errorf("%s has kept its ETag", path)
			}
		}
		time.Sleep(fresh)
		b.err = errors.New("down")
		if file := b.expect("a.ts", true); !file.Stale || file.Fresh != 0 {
			t.Errorf("a file that cannot be checked is %+v", file)
		}
	})
}

func TestAReadGivesOnlyTheFileThatWasDescribed(t *testing.T) {
	withBucket(t, protocol.AllFiles, func(t *testing.T, b *bucket) {
		b.files["a"] = "old"
		old := b.expect("a", true).ETag
		b.files["a"] = "new"
		for range 2 { // first the store finds it changed, and then the publisher knows
			if text, err := b.read("a", old); err == nil || problem.From(err).Status != http.StatusPreconditionFailed {
				t.Errorf("the old file gave %q and %v", text, err)
			}
		}
		if text, err := b.read("a", b.expect("a", true).ETag); text != "new" {
			t.Errorf("the new file gave %q and %v", text, err)
		}
	})
}

func TestMissingPathsCostBoundedLooksAndStarveNoExpectedFile(t *testing.T) {
	withBucket(t, protocol.AllFiles, func(t *testing.T, b *bucket) {
		b.files["seen"], b.files["listed"], b.files["live/list.m3u8"], b.files["live/a b.ts"], b.files["new"] = "1", "1", "#EXTINF:2,\r\na%20b.ts?x\r\n", "1", "1"
		b.NoteListing(fstest.MapFS{"listed": {}})
		b.expect("seen", true)
		list := b.expect("live/list.m3u8", true)
		b.looks = 0
		if b.flood(2*fresh, 500); b.looks > missesAtOnce+120*missesPerSecond {
			t.Errorf("12,000 missing paths cost %d looks", b.looks)
		}
		for b.budget.all.Allow() { // what the flood has left
			continue
		}
		if _, err := b.Describe(t.Context(), protocol.FileQuery{Path: "new"}); !problem.Is(err, problem.Unavailable) {
			t.Errorf("a path that was not looked for gave %v", err)
		}
		if _, err := b.read("live/list.m3u8", list.ETag); err != nil {
			t.Error(err)
		}
		for _, path := range []string{"seen", "listed", "live/a b.ts"} {
			if b.expect(path, true).Stale {
				t.Errorf("%s was not checked", path)
			}
		}
	})
}

func TestOneClientCannotSpendTheBudgetAndFilesThatExistSpendNone(t *testing.T) {
	withBucket(t, protocol.AllFiles, func(t *testing.T, b *bucket) {
		if b.flood(fresh, 1); b.looks > clientMissesAtOnce+60*clientMissesPerSecond {
			t.Errorf("one client cost %d looks", b.looks)
		}
		for n := range 2 * missesAtOnce {
			b.files[fmt.Sprint(n)] = "1"
		}
		b.delay = 50 * time.Millisecond
		var viewers sync.WaitGroup
		for path := range b.files {
			viewers.Go(func() {
				if file, err := b.Describe(t.Context(), protocol.FileQuery{Path: path, Client: 1}); !file.Found {
					t.Errorf("%s: %v", path, err)
				}
			})
		}
		viewers.Wait()
	})
}

func TestListedObjectsThatArePrivateCostNoMoreThanPublicOnes(t *testing.T) {
	withBucket(t, protocol.PublicFiles, func(t *testing.T, b *bucket) {
		listing := fstest.MapFS{}
		for n := range 100 {
			listing[fmt.Sprint(n)] = &fstest.MapFile{}
		}
		b.NoteListing(listing)
		for range 60 {
			for path := range listing {
				b.expect(path, false)
			}
			time.Sleep(time.Second)
		}
		if b.looks > len(listing)+clientMissesAtOnce+60*clientMissesPerSecond {
			t.Errorf("100 private objects cost %d looks in a minute", b.looks)
		}
	})
}

func TestPlaylistsShareADecisionOnlyWithTheMediaThatTheyName(t *testing.T) {
	texts := map[string]string{
		"master.m3u8": "#EXTM3U\n#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"s\",NAME=\"en\",URI=\"en.m3u8\"\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nv/list.m3u8\n",
		"v/list.m3u8": "#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI=\"secret.key\"\n#EXT-X-MAP:URI=\"init.mp4\"\n#EXTINF:4,\n0.seg\n#EXT-X-ENDLIST\n",
		"en.m3u8":     "#EXTM3U\n#EXTINF:4,\nen.vtt\n#EXT-X-ENDLIST\n",
		"v/0.seg":     "x", "v/init.mp4": "x", "en.vtt": "x", "v/secret.key": "x", "poster.jpg": "x", "original.mp4": "x",
	}
	var files manifest.Manifest
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		files = append(files, manifest.File{Name: name, Size: units.Bytes(len(texts[name]))})
	}
	played, err := Played(t.Context(), files, func(o filetree.Object, p []byte, offset int64) (int, error) {
		return copy(p, texts[o.Path][offset:]), nil
	})
	if got := strings.Join(slices.Sorted(maps.Keys(played)), " "); err != nil || got != "en.m3u8 en.vtt master.m3u8 v/0.seg v/init.mp4 v/list.m3u8" {
		t.Errorf("it plays %s, with %v", got, err)
	}
}

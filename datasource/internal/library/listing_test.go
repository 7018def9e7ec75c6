package library

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/internal/units"
)

// bucket holds objects, and counts what is read of them.
type bucket struct {
	objects map[string]string
	tags    map[string]string
	outage  error

	mu    sync.Mutex
	reads []string
	bytes int
}

func (b *bucket) list(t *testing.T) *filetree.Listing { return b.keys(t).Listing(nil) }

func (b *bucket) keys(t *testing.T) *filetree.Keys {
	t.Helper()
	b.reads, b.bytes = nil, 0
	l := filetree.NewKeys("bucket", func(o filetree.Object, p []byte, offset int64) (int, error) {
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.reads, b.bytes = append(b.reads, o.Path), b.bytes+len(p); b.outage != nil {
			return 0, b.outage
		}
		return strings.NewReader(b.objects[o.Path]).ReadAt(p, offset)
	})
	for _, key := range slices.Sorted(maps.Keys(b.objects)) {
		if err := l.Add(filetree.Object{Path: key, Size: units.Bytes(len(b.objects[key])), Tag: b.tags[key]}); err != nil {
			t.Fatal(err)
		}
	}
	return l
}

func bucketOf(t *testing.T, dir string) *bucket {
	t.Helper()
	b := &bucket{objects: map[string]string{}}
	if err := fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			var content []byte
			content, err = os.ReadFile(filepath.Join(dir, name))
			b.objects[name] = string(content)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return b
}

func TestAdoptionReadsLittleAndAgreesWithAWholeProbe(t *testing.T) {
	dir := mediatest.Tree(t, nil)
	mediatest.FFmpeg(t, dir, "-f lavfi -i testsrc2=d=120:s=160x90:r=25 -f lavfi -i sine=d=120:r=8000 -c:v mpeg4 -q 1 -g 25 -c:a aac", "end.mp4")
	for name, c := range map[string]struct {
		options string
		reads   int
		share   float64
	}{
		"end.mp4":   {"", 3, 0.02},
		"start.mp4": {"-movflags faststart", 2, 0.02},
		"mfra.mp4":  {"-movflags frag_keyframe+empty_moov", 14, 0.04},
		"sidx.mp4":  {"-movflags frag_keyframe+empty_moov+global_sidx", 14, 0.04},
		"a.mkv":     {"-f matroska", 12, 0.4},
	} {
		if c.options != "" {
			mediatest.FFmpeg(t, dir, "-i end.mp4 -c copy "+c.options, name)
		}
		b := bucketOf(t, dir)
		got, err := probeIndex(t, b.list(t), name)
		want := mustProbe(t, filepath.Join(dir, name))
		if err != nil || (got.Duration-want.Duration).Abs() > time.Second/10 || got.BitRate > want.BitRate || got.BitRate < want.BitRate*8/10 || got.Warnings != nil {
			t.Errorf("%s: got %+v, %v; want about %+v", name, got, err, want)
		}
		if len(b.reads) > c.reads || float64(b.bytes) > c.share*float64(want.Size) {
			t.Errorf("%s: read %d of %d bytes in %d reads", name, b.bytes, want.Size, len(b.reads))
		}
	}
}

func mixedLibrary() map[string]string {
	return map[string]string{
		"a.mp4": mediatest.MovieFile(1, 10, 100), "notes.txt": "x", "iptv.m3u8": mediatest.MediaPlaylist("https://example.invalid/1"),
		"hls/master.m3u8": mediatest.MasterPlaylist("v/list.m3u8"), "hls/v/list.m3u8": mediatest.MediaPlaylist("s1.ts", ".s2.ts"),
		"hls/v/s1.ts": "x", "hls/v/.s2.ts": "x", "hls/poster.jpg": "x",
		"mixed/one.m3u8": mediatest.MediaPlaylist("one1.ts"), "mixed/one1.ts": "x", "mixed/source.mp4": mediatest.MovieFile(1, 20, 100),
	}
}

func stamps(t *testing.T, library fs.FS, memory *Memory) map[string]Stamp {
	t.Helper()
	all := map[string]Stamp{}
	for found, err := range Scan(t.Context(), library, ScanOptions{Memory: memory}) {
		if err != nil {
			t.Fatal(err)
		}
		all[found.Path] = found.Stamp
	}
	return all
}

func TestAListingHoldsTheSameTitlesAsAFolderAndNoSegmentIsRead(t *testing.T) {
	b, folder := &bucket{objects: mixedLibrary()}, filetree.Folder(mediatest.Tree(t, mixedLibrary()))
	listing := b.list(t)
	paths, _, err := scanWith(t.Context(), listing, ScanOptions{})
	if want := []string{"a.mp4", "hls", "mixed/one.m3u8", "mixed/source.mp4"}; err != nil || !slices.Equal(paths, want) {
		t.Fatalf("got %q, %v", paths, err)
	}
	for _, path := range paths {
		got, err := probeIndex(t, listing, path)
		want, localErr := probeIndex(t, folder, path)
		if diff := cmp.Diff(want.Media, got.Media); err != nil || localErr != nil || diff != "" || len(got.Objects) != len(got.Files) {
			t.Errorf("%s: %v, %v, %s", path, err, localErr, diff)
		}
	}
	if slices.ContainsFunc(b.reads, func(name string) bool { return extension(name) == ".ts" || extension(name) == ".jpg" }) {
		t.Errorf("read %q", b.reads)
	}
}

func TestAScanWithMemoryReadsNothingAndOnlyAChangedTitleGetsANewStamp(t *testing.T) {
	b, first := &bucket{objects: mixedLibrary(), tags: map[string]string{}}, new(Memory)
	before := stamps(t, b.list(t), first)
	var memory Memory
	if saved, err := json.Marshal(first); err != nil || json.Unmarshal(saved, &memory) != nil {
		t.Fatal(err)
	}
	if again := stamps(t, b.list(t), &memory); !maps.Equal(again, before) || b.reads != nil {
		t.Fatalf("got %v after %v, and read %q", again, before, b.reads)
	}
	for key, title := range map[string]string{"a.mp4": "a.mp4", "hls/v/s1.ts": "hls", "hls/v/.s2.ts": "hls", "hls/poster.jpg": "hls", "mixed/one1.ts": "mixed/one.m3u8"} {
		b.tags[key] = "new"
		after := stamps(t, b.list(t), &memory)
		for path := range before {
			if changed := after[path] != before[path]; changed != (path == title) {
				t.Errorf("after a change of %s, %s has changed: %v", key, path, changed)
			}
		}
		before = after
	}
}

func TestAnOutageIsNoVerdictOnATitle(t *testing.T) {
	objects := mixedLibrary()
	delete(objects, "iptv.m3u8")
	objects["b.mkv"] = mediatest.Filler(100)
	b, memory := &bucket{objects: objects}, new(Memory)
	var titles []Found
	for _, path := range []string{"a.mp4", "b.mkv", "hls", "mixed/one.m3u8"} {
		titles = append(titles, foundAt(t, b.list(t), path))
	}
	b.outage = errors.New("connection refused")
	paths, skipped, err := scanWith(t.Context(), b.list(t), ScanOptions{Memory: memory})
	if err != nil || !slices.Equal(paths, []string{"a.mp4", "b.mkv"}) || !errors.Is(skipped[0].Err, filetree.ErrUnreadable) || len(memory.Playlists) != 0 {
		t.Errorf("got %q, %v, %v, and remembers %v", paths, skipped, err, memory)
	}
	for _, title := range titles {
		if _, err := ProbeIndex(t.Context(), b.list(t), title); !errors.Is(err, filetree.ErrUnreadable) || !errors.Is(err, b.outage) {
			t.Errorf("%s: got %v", title.Path, err)
		}
	}
	b.outage, b.objects["a.mp4"] = nil, b.objects["a.mp4"][:50]
	if _, err := probeIndex(t, b.list(t), "a.mp4"); err == nil || !strings.Contains(err.Error(), "truncated") || errors.Is(err, filetree.ErrUnreadable) {
		t.Errorf("a cut file gives %v", err)
	}
}

func TestAddingAPackageToAFlatFolderReadsOnlyItsOwnPlaylistsOnce(t *testing.T) {
	b, memory := &bucket{objects: map[string]string{}}, new(Memory)
	add := func(name string) {
		b.objects[name+".m3u8"], b.objects[name+"_360.m3u8"] = mediatest.MasterPlaylist(name+"_360.m3u8"), mediatest.MediaPlaylist(name+"_360_1.ts")
		b.objects[name+"_360_1.ts"] = "x"
	}
	for i := range 100 {
		add(fmt.Sprint("talk", i))
	}
	stamps(t, b.list(t), memory)
	add("new")
	if found := stamps(t, b.list(t), memory); len(found) != 101 || !slices.Equal(b.reads, []string{"new.m3u8", "new_360.m3u8"}) {
		t.Errorf("found %d titles, and read %q", len(found), b.reads)
	}
}

func TestMemoryNeverChangesWhatAScanFinds(t *testing.T) {
	media, master := mediatest.MediaPlaylist, mediatest.MasterPlaylist
	contents := map[string][]string{
		"a/master.m3u8": {master("low.m3u8"), master("low.m3u8") + master("../b/index.m3u8"), "damaged\x00"},
		"a/low.m3u8":    {media("1.ts", "2.ts"), media("https://cdn.example/a/1.ts")},
		"a/a.mpd":       {mediatest.MPD(`<SegmentTemplate media="$Number$.ts" duration="4"/>`)},
		"b/index.m3u8":  {media("1.ts"), media("../a/1.ts", "../a/2.ts")},
		"a/1.ts":        {"x", ""}, "a/2.ts": {"x"}, "a/3.ts": {"x"}, "b/1.ts": {"x", "xx"}, "a/poster.jpg": {"x"}, "a/trailer.mp4": {"x"},
	}
	names, rng := slices.Sorted(maps.Keys(contents)), rand.New(rand.NewPCG(1, 2))
	b, memory := &bucket{objects: map[string]string{}, tags: map[string]string{}}, new(Memory)
	describe := func(m *Memory) (all []string) {
		for found, err := range Scan(t.Context(), b.list(t), ScanOptions{Memory: m}) {
			all = append(all, fmt.Sprint(found.Path, found.Err, err, found.Name, found.Stamp, found.Playlists, slices.Collect(found.Files())))
		}
		return all
	}
	for step := range 2000 {
		name := names[rng.IntN(len(names))]
		if delete(b.objects, name); rng.IntN(4) > 0 {
			b.objects[name], b.tags[name] = contents[name][rng.IntN(len(contents[name]))], fmt.Sprint(step)
		}
		if diff := cmp.Diff(describe(nil), describe(memory)); diff != "" {
			t.Fatalf("step %d, with %q:\n%s", step, b.objects, diff)
		}
	}
}

package library

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/datasource/internal/mediatest"
)

func previewAll(t *testing.T, b *bucket, remembered Memory) (*Preview, map[string]Stamp) {
	keys, preview, titles := b.keys(t), NewPreview(remembered), map[string]Stamp{}
	for stretch, ok := keys.Stretch(); ok; stretch, ok = keys.Stretch() {
		for _, f := range preview.Titles(t.Context(), stretch, func(string) bool { return false }) {
			titles[f.Path] = f.Stamp
		}
	}
	return preview, titles
}

// packagedLibrary has the layouts that packagers make, with many segments that come before their playlists.
func packagedLibrary(segments int) layout {
	files := layout{}
	rendition := func(dir, extension string) {
		var names []string
		for i := range segments {
			names = append(names, fmt.Sprintf("%05d%s", i, extension))
			files[dir+names[i]] = "x"
		}
		files[dir+"index.m3u8"] = mediatest.MediaPlaylist(names...)
	}
	for i := range 4 {
		dir := fmt.Sprint("films/", i)
		files[dir+" film.mp4"], files[dir+" recording.ts"] = "x", "x"
		rendition(dir+"a/360p/", ".ts")
		rendition(dir+"a/720p/", ".m4s")
		files[dir+"a/master.m3u8"] = mediatest.MasterPlaylist("360p/index.m3u8") + mediatest.MasterPlaylist("720p/index.m3u8")
		rendition(dir+"b/", ".ts")
		files[dir+"c/720.mp4"], files[dir+"c/video.mpd"] = "x", mediatest.MPD("<BaseURL>720.mp4</BaseURL>")
	}
	return files
}

func TestAPreviewGivesOnlyWhatTheWholeScanFindsWhereverTheListingHasStopped(t *testing.T) {
	files := packagedLibrary(250)
	whole, names, seen := stamps(t, (&bucket{objects: files}).list(t), nil), slices.Sorted(maps.Keys(files)), map[string]Stamp{}
	for listed := 0; listed <= len(names); listed += 97 {
		b := &bucket{objects: map[string]string{}}
		for _, name := range names[:listed] {
			b.objects[name] = files[name]
		}
		_, titles := previewAll(t, b, Memory{})
		for path, stamp := range titles {
			if seen[path] = stamp; whole[path] != stamp {
				t.Errorf("after %d keys it gives %s, which the whole scan finds otherwise or not at all", listed, path)
			}
		}
	}
	for _, path := range []string{"films/0 film.mp4", "films/0a", "films/2c", "films/3 film.mp4"} {
		if seen[path] == "" {
			t.Errorf("it never gives %s", path)
		}
	}
}

func TestWhatAPreviewHasReadIsNotReadAgainAndWhatIsRememberedIsLeftAlone(t *testing.T) {
	b := &bucket{objects: packagedLibrary(250)}
	preview, _ := previewAll(t, b, Memory{})
	memory := preview.With(Memory{})
	if stamps(t, b.list(t), &memory); slices.ContainsFunc(b.reads, func(name string) bool { return !strings.HasPrefix(name, "films/3") }) {
		t.Errorf("the whole scan read %q", b.reads)
	}
	if _, titles := previewAll(t, b, memory); b.reads != nil || len(titles) != 4 {
		t.Errorf("the next preview read %q, and gives %v", b.reads, titles)
	}
	// Or a part that was pruned would be adopted at each scan.
	b.objects["z.m3u8"] = mediatest.MediaPlaylist("films/0 film.mp4")
	stamps(t, b.list(t), &memory)
	if _, titles := previewAll(t, b, memory); titles["films/0 film.mp4"] != "" {
		t.Error("it gives a file that a playlist far from it is known to name")
	}
}

package ladder

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

func read(t *testing.T, texts map[string]string, failure error) (*Index, error) {
	var files manifest.Manifest
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		files = append(files, manifest.File{Name: name, Size: units.Bytes(len(texts[name]))})
	}
	return Read(t.Context(), files, func(o filetree.Object, p []byte, offset int64) (int, error) {
		if failure != nil {
			return 0, failure
		}
		return copy(p, texts[o.Path][offset:]), nil
	})
}

// twoForms has one file for each rendition, and separate sound, as HLS and as DASH. The high rendition of HLS understates its rate.
func twoForms() map[string]string {
	list := func(file string) string {
		return "#EXTM3U\n#EXT-X-MAP:URI=\"" + file + "\",BYTERANGE=\"10@0\"\n#EXTINF:8,\n" + file + "\n#EXT-X-ENDLIST\n"
	}
	return map[string]string{
		"low.mp4": strings.Repeat("x", 990), "high.mp4": strings.Repeat("x", 3990), "sound.mp4": strings.Repeat("x", 90), "keys.mp4": "x",
		"low.m3u8": list("low.mp4"), "high.m3u8": list("high.mp4"), "sound.m3u8": list("sound.mp4"),
		"master.m3u8": `#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="sound.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=1200,AUDIO="a"
low.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2000,AUDIO="a"
high.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=100,CODECS="mp4a.40.2",AUDIO="a"
sound.m3u8
`,
		"film.mpd": `<MPD mediaPresentationDuration="PT8S"><Period>
<AdaptationSet contentType="video">
<Representation id="1" bandwidth="1000"><BaseURL>low.mp4</BaseURL></Representation>
<Representation id="2" bandwidth="5000"><BaseURL>high.mp4</BaseURL></Representation></AdaptationSet>
<AdaptationSet contentType="video"><EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>
<Representation id="3" bandwidth="10"><BaseURL>keys.mp4</BaseURL></Representation></AdaptationSet>
<AdaptationSet contentType="audio"><Representation id="4" bandwidth="100"><BaseURL>sound.mp4</BaseURL></Representation></AdaptationSet>
</Period></MPD>`,
	}
}

func TestAFileOfThePictureTellsItsRenditionWithTheSound(t *testing.T) {
	x, err := read(t, twoForms(), nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]Step{"low.mp4": {1200, 4100}, "high.mp4": {5100, 0}, "sound.mp4": {}, "keys.mp4": {}, "high.m3u8": {}} {
		if got := x.StepOf(name); got != want {
			t.Errorf("%s is %d, want %d", name, got, want)
		}
	}
	for _, c := range []struct {
		entry   string
		bitRate units.BitRate
		want    rendition.Ladder
	}{
		{"master.m3u8", 4100, rendition.Ladder{1200, 4100}},
		{"master.m3u8", 5100, rendition.Ladder{1200, 4100}},
		{"film.mpd", 5100, rendition.Ladder{1100, 5100}},
		{"master.m3u8", 3000, rendition.Ladder{3000}},
		{"master.m3u8", 4000, rendition.Ladder{4000}}, // that of a playlist which the master names
		{"low.m3u8", 5100, rendition.Ladder{5100}},
	} {
		if got := x.Ladder(c.entry, c.bitRate); !slices.Equal(got, c.want) {
			t.Errorf("%s at %d has %d, want %d", c.entry, c.bitRate, got, c.want)
		}
	}
}

func TestABrokenPlaylistHasOneRateButAFailedReadIsAnError(t *testing.T) {
	if x, err := read(t, map[string]string{"film.m3u8": "#EXTM3U\n"}, nil); err != nil || x.Ladder("film.m3u8", 5).Adaptive() {
		t.Errorf("got %+v, %v", x, err)
	}
	if _, err := read(t, twoForms(), errors.New("no answer")); err == nil {
		t.Error("a title that cannot be read has an index")
	}
}

func TestViewersShareOneReadingAndDoNotWaitLongForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var cache Cache
		var result *Index
		readings := 0
		get := func(wait time.Duration) *Index {
			defer synctest.Wait()
			return cache.Get(manifest.Digest{1}, wait, func(context.Context) *Index {
				readings++
				time.Sleep(time.Second)
				return result
			})
		}
		if get(0) != nil || get(time.Minute) != nil || get(0) != nil || readings != 1 {
			t.Errorf("a failure took %d readings", readings)
		}
		result = new(Index)
		time.Sleep(readTime)
		if get(time.Millisecond) != nil || get(time.Minute) != result || get(0) != result || readings != 2 {
			t.Errorf("there were %d readings in all", readings)
		}
	})
}

package library

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/internal/units"
)

func TestPackagesDoNotWaitInTurnForASlowBucket(t *testing.T) {
	files := layout{}
	for i := range parallelFolders {
		dir := fmt.Sprint("show ", i, "/")
		files[dir+"index.m3u8"], files[dir+"low/v.m3u8"], files[dir+"low/1.ts"] = mediatest.MasterPlaylist("low/v.m3u8"), mediatest.MediaPlaylist("1.ts"), "x"
	}
	synctest.Test(t, func(t *testing.T) {
		const latency = 50 * time.Millisecond
		keys := filetree.NewKeys("bucket", func(o filetree.Object, p []byte, offset int64) (int, error) {
			time.Sleep(latency)
			return strings.NewReader(files[o.Path]).ReadAt(p, offset)
		})
		for name, content := range files {
			if err := keys.Add(filetree.Object{Path: name, Size: units.Bytes(len(content))}); err != nil {
				t.Fatal(err)
			}
		}
		start := time.Now()
		titles, _, err := scanWith(t.Context(), keys.Listing(nil), ScanOptions{})
		if took := time.Since(start); err != nil || len(titles) != parallelFolders || took != 2*latency {
			t.Errorf("found %q in %v, where each has two playlists: %v", titles, took, err)
		}
	})
}

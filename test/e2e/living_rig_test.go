package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/test/internal/testcluster"
)

// hlsPackage returns the files of a package in a folder: a master, a poster, and for each rendition a playlist with its segments.
// Each segment is a sound MP4 file, so that it is a title while no playlist names it.
func hlsPackage(t *testing.T, dir, master string, segments int, renditions ...string) map[string][]byte {
	files := map[string][]byte{path.Join(dir, "poster.jpg"): []byte("a poster of " + dir)}
	variants := "#EXTM3U\n"
	for _, rendition := range renditions {
		variants += "#EXT-X-STREAM-INF:BANDWIDTH=100000\n" + rendition + ".m3u8\n"
		list := "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
		for i := range segments {
			name := fmt.Sprintf("%s-%d.mp4", rendition, i)
			list += "#EXTINF:2,\n" + path.Base(name) + "\n"
			files[path.Join(dir, name)] = clip(t, path.Join(dir, name))
		}
		files[path.Join(dir, rendition+".m3u8")] = []byte(list + "#EXT-X-ENDLIST\n")
	}
	files[path.Join(dir, master)] = []byte(variants)
	return files
}

// putAll writes those of some files that match a pattern, which may be empty.
func (r *archiveRig) putAll(files map[string][]byte, pattern string) (size int) {
	r.t.Helper()
	for name, data := range files {
		if regexp.MustCompile(pattern).MatchString(name) {
			size += len(r.put(name, data))
		}
	}
	return size
}

// touch writes a file again with the same bytes, so that its time differs by more than a bucket's clocks may.
func (r *archiveRig) touch(names ...string) {
	r.t.Helper()
	if r.dir == "" {
		time.Sleep(2100 * time.Millisecond)
	}
	contents := r.contents(false)
	for _, name := range names {
		if r.dir != "" {
			must(r.t, os.Chtimes(filepath.Join(r.dir, name), time.Time{}, time.Now()))
		} else {
			r.put(name, []byte(contents[name].content))
		}
	}
}

// rename moves a file or a folder as its owner would.
func (r *archiveRig) rename(from, to string) {
	r.t.Helper()
	if r.dir != "" {
		must(r.t, os.MkdirAll(filepath.Dir(filepath.Join(r.dir, to)), 0o750))
		must(r.t, os.Rename(filepath.Join(r.dir, from), filepath.Join(r.dir, to)))
		return
	}
	for name, file := range r.contents(false) {
		if name == from || strings.HasPrefix(name, from+"/") {
			r.put(to+name[len(from):], []byte(file.content))
			r.delete(name)
		}
	}
}

// loseData starts the archive's agent again without its data folder.
func (r *archiveRig) loseData() {
	r.t.Helper()
	r.agent.Wipe()
	r.agent.Args = append(r.agent.Args, "--new-disk")
	r.agent.Start()
	testcluster.AwaitReady(r.t, r.agent)
	r.AwaitState("a", "up")
}

func (r *archiveRig) read(purpose string) int {
	return int(r.agent.Metric(`vodplane_agent_archive_read_bytes_total{purpose="` + purpose + `"}`))
}

// beside returns the URL of another file in the folder of a URL.
func beside(url, name string) string { return url[:strings.LastIndexByte(url, '/')+1] + name }

// wantFile asks once, as a player does.
func wantFile(t *testing.T, url string, want []byte) {
	t.Helper()
	if got := (request{URL: url, Follow: true}).Expect(t, http.StatusOK); !bytes.Equal(got.Body, want) {
		t.Errorf("%s gives %d other bytes, want %d", url, len(got.Body), len(want))
	}
}

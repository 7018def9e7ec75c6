package e2e

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestAddAndImportWarnOfWhatPlayersCannotFetch(t *testing.T) {
	c, dir := newCluster(t, 1), t.TempDir()
	writeFile(t, dir, "show/1.ts", []byte("video"))
	writeFile(t, dir, "show/index.m3u8", []byte("#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI=\"/keys/k.key\"\n#EXTINF:4,\n1.ts\n#EXT-X-ENDLIST\n"))
	for _, args := range [][]string{{"add", filepath.Join(dir, "show")}, {"import", dir}} {
		_, stderr, err := c.Try("title", args[0], args[1], "--min-copies", "1")
		if err != nil || !strings.Contains(stderr, `warning: index.m3u8 names the key "/keys/k.key"`) {
			t.Errorf("%s: %v: %s", args[0], err, stderr)
		}
	}
}

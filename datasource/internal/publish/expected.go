package publish

import (
	"hash/maphash"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// maxNamed bounds the paths that are remembered from playlists.
	maxNamed = 20_000
	// newestNamed is how many are taken from one. A live playlist has its new segments at the end, and a scan finds the others.
	newestNamed = 32
)

// expected is the paths that are likely to hold a file, as hashes: those that the last
// whole scan listed, and those that live playlists have named since. It is safe for concurrent use.
type expected struct {
	seed   maphash.Seed
	listed atomic.Pointer[[]uint64] // sorted
	named  *lru.Cache[uint64, struct{}]
}

func newExpected() *expected {
	e := &expected{seed: maphash.MakeSeed()}
	e.listed.Store(new([]uint64))
	e.named, _ = lru.New[uint64, struct{}](maxNamed) // only a size below one is an error
	return e
}

func (e *expected) has(path string) bool {
	hash := maphash.String(e.seed, path)
	_, listed := slices.BinarySearch(*e.listed.Load(), hash)
	return listed || e.named.Contains(hash)
}

// NoteListing takes in what a scan of the whole store has listed.
func (p *Publisher) NoteListing(library fs.FS) {
	if !p.config.Files.Publishes() || !p.config.Billed {
		return
	}
	var hashes []uint64
	_ = fs.WalkDir(library, ".", func(path string, entry fs.DirEntry, err error) error { // a listing is in memory, and does not fail
		if err == nil && !entry.IsDir() {
			hashes = append(hashes, maphash.String(p.expected.seed, path))
		}
		return err
	})
	slices.Sort(hashes)
	p.expected.listed.Store(&hashes)
}

// notePlaylist takes in the last files that the text of an HLS playlist names.
func (e *expected) notePlaylist(name, text string) {
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	for _, line := range lines[max(0, len(lines)-newestNamed):] {
		if reference, err := url.Parse(strings.TrimSpace(line)); err == nil {
			e.named.Add(maphash.String(e.seed, path.Join(path.Dir(name), reference.Path)), struct{}{})
		}
	}
}

package filetree

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"
)

const (
	// margin is how many keys a Stretch shows on each side of its own. A playlist that names a whole video lies nearer to it than that.
	margin = 100
	// A Stretch has at least leastStretch keys, if so many are there, and at most mostStretch, which holds a long film's segments.
	leastStretch, mostStretch = 1000, 20_000
)

// Keys collects a flat list of keys, as a bucket gives, in about 50 bytes each besides their paths. It is safe for concurrent use.
type Keys struct {
	name string
	read ReadFunc

	mu   sync.Mutex
	keys []key
	// isUnordered is set once a key has come before an earlier one.
	isUnordered bool
	// stretched is how many keys Stretch has given out.
	stretched int
}

// NewKeys returns an empty list. If its top turns out to be one package, that title gets the given name.
func NewKeys(name string, read ReadFunc) *Keys { return &Keys{name: name, read: read} }

// Add takes in a key, in any order. One that ends in a slash only marks a folder,
// and is ignored. An error says why the key is left out, and the list stays usable.
func (k *Keys) Add(o Object) error {
	switch {
	case o.Path == "" || strings.HasSuffix(o.Path, "/"):
		return nil
	case o.Path == "." || !fs.ValidPath(o.Path):
		return errors.New(`its key is not a UTF-8 path, or has a part that is empty, "." or ".."`)
	case len(o.Path) > maxPath || o.Size < 0 || o.Size >= 1<<(8*(secondsAt-sizeAt)):
		return errors.New("it is listed with a key or a size that no object can have")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.isUnordered = k.isUnordered || len(k.keys) > 0 && o.Path < k.keys[len(k.keys)-1].path()
	k.keys = append(k.keys, keyOf(o))
	return nil
}

// Listing ends the list, and returns it as a tree. It calls skip for each key that has no place in one.
func (k *Keys) Listing(skip func(path string, why error)) *Listing {
	k.mu.Lock()
	keys := k.keys
	k.keys = nil
	k.mu.Unlock()
	return &Listing{k.name, k.read, treeOf(keys, skip)}
}

// Stretch is some keys of a list that is still growing, as a tree. It also shows their neighbours.
type Stretch struct {
	*Listing
	// first and last are the paths of its own keys. before and after are the nearest ones that it does not show.
	first, last, before, after string
}

// Owns reports whether a path is one of the stretch's own, and no neighbour.
func (s Stretch) Owns(name string) bool { return s.first <= name && name <= s.last }

// ShowsWhole reports whether the stretch has all that lies in a folder.
func (s Stretch) ShowsWhole(dir string) bool {
	return !IsWithin(dir, s.before) && !IsWithin(dir, s.after)
}

// Stretch returns the keys that follow those of the last call. It ends them where the path changes highest up, so
// as to cut through few folders. There is none while too few keys have come, and none at all if they come out of order.
func (k *Keys) Stretch() (s Stretch, ok bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	from, limit := k.stretched, min(len(k.keys)-margin-1, k.stretched+mostStretch)
	if k.isUnordered || limit <= from {
		return s, false
	}
	end := min(from+leastStretch, limit)
	for i, least := end, k.foldersCutAt(end); i <= limit && least > 0; i++ {
		if cut := k.foldersCutAt(i); cut < least {
			end, least = i, cut
		}
	}
	shown := max(0, from-margin)
	s = Stretch{first: k.keys[from].path(), last: k.keys[end-1].path(), after: k.keys[end+margin].path()}
	if k.stretched = end; shown > 0 {
		s.before = k.keys[shown-1].path()
	}
	s.Listing = &Listing{k.name, k.read, treeOf(slices.Clone(k.keys[shown:end+margin]), func(string, error) {})}
	return s, true
}

// foldersCutAt counts the folders that hold both a key and the one before it.
func (k *Keys) foldersCutAt(i int) int {
	a, b := k.keys[i-1].path(), k.keys[i].path()
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	return strings.Count(a[:same], "/")
}

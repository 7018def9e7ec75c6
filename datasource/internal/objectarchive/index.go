package objectarchive

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/listcache"
)

const (
	// These bound the lists of files that are kept in memory, at a few hundred megabytes.
	cachedTitles, cachedFiles = 512, 1_000_000
	// cachedReplicas is more than the titles that one agent has viewers of.
	cachedReplicas = 8192
)

// index is safe for concurrent use. Its records stay in the file, and memory has only what finds them.
// If it is lost, a scan makes it again, except for which titles were removed.
type index struct {
	file     indexFile
	files    *listcache.Cache[uint64, []file]
	replicas *lru.Cache[uint64, replica]
	// changing makes the order of the changes in memory the same as in the file.
	changing sync.Mutex

	// regrouped says that regroupedBucket is there. Only the scans use it.
	regrouped bool

	// mu is also held while a replica is read into the cache, so that no change overtakes that.
	mu     sync.RWMutex
	roster roster
	// dismissed has the paths whose records say so.
	dismissed map[string]bool
}

func openIndex(dir string) (*index, error) {
	x := &index{roster: newRoster(), dismissed: map[string]bool{}, files: listcache.New[uint64, []file](cachedTitles, cachedFiles)}
	x.replicas, _ = lru.New[uint64, replica](cachedReplicas) // the size is positive
	return x, x.file.open(filepath.Join(dir, indexName), x.load)
}

// load decodes every record of a path or a replica, so one that cannot be read later has only been dropped.
func (x *index) load() error {
	return errors.Join(
		x.file.view(0, func(tx *bbolt.Tx) error {
			x.regrouped = tx.Bucket([]byte(regroupedBucket)) != nil
			return nil
		}),
		each(&x.file, pathsBucket, nil, x.notePath),
		each(&x.file, replicasBucket, nil, func(_ string, r replica) { x.roster.add(r) }))
}

func (x *index) close() error { return x.file.db.Close() }

func (x *index) notePath(path string, record pathRecord) {
	if delete(x.dismissed, path); record.Dismissed {
		x.dismissed[path] = true
	}
}

func (x *index) apply(c change) error {
	if c.size() == 0 {
		return nil
	}
	x.changing.Lock()
	defer x.changing.Unlock()
	for _, generation := range c.demote {
		if r, listed := x.replica(generation); listed {
			r.Former = true
			c.replicas = append(c.replicas, r)
		}
	}
	if err := x.file.update(c); err != nil {
		return fmt.Errorf("cannot update the index in the data folder: %w", err)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, path := range c.dropPaths {
		delete(x.dismissed, path)
	}
	for path, record := range c.paths {
		x.notePath(path, record)
	}
	for _, r := range c.replicas {
		x.roster.add(r)
		x.uncache(r.Generation)
	}
	for _, generation := range c.dropReplicas {
		x.roster.remove(generation)
		x.uncache(generation)
	}
	return nil
}

func (x *index) uncache(generation uint64) {
	x.replicas.Remove(generation)
	x.files.Remove(generation)
}

// save enters a replica with its files.
func (x *index) save(r replica, files []file) error {
	return x.apply(change{replicas: []replica{r}, files: map[uint64][]file{r.Generation: files}})
}

// path returns the zero record for a path that has none.
func (x *index) path(path string) pathRecord {
	record, _ := get[pathRecord](&x.file, pathsBucket, []byte(path))
	return record
}

// eachPath visits the records of the paths that are wanted. Neither function may use the index.
func (x *index) eachPath(wanted func(path string) bool, visit func(string, pathRecord)) error {
	return each(&x.file, pathsBucket, wanted, visit)
}

func (x *index) isDismissed(path string) bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.dismissed[path]
}

func (x *index) dismissedPaths() []string {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return slices.Collect(maps.Keys(x.dismissed))
}

// standing is replica for a caller who needs no record.
func (x *index) standing(generation uint64) (standing, bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	e, listed := x.roster.entries[generation]
	return e.standing, listed && !e.former
}

// holds reports whether a generation is a replica that is not Former.
func (x *index) holds(generation uint64) bool {
	_, held := x.standing(generation)
	return held
}

// replica returns one that is not Former.
func (x *index) replica(generation uint64) (replica, bool) {
	r, ok := x.replicaOrFormer(generation)
	return r, ok && !r.Former
}

func (x *index) replicaOrFormer(generation uint64) (replica, bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	if _, listed := x.roster.entries[generation]; !listed {
		return replica{}, false
	}
	return x.read(generation)
}

// read returns a replica of the roster. The caller holds mu.
func (x *index) read(generation uint64) (replica, bool) {
	if r, cached := x.replicas.Get(generation); cached {
		return r, true
	}
	r, err := get[replica](&x.file, replicasBucket, keyOf(generation))
	if err == nil {
		x.replicas.Add(generation, r)
	}
	return r, err == nil
}

// adoptions returns the versions of a title that are the owner's files, Former or not, the newest first.
func (x *index) adoptions(title string) (versions []replica) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for generation := range x.roster.likely(title) {
		if r, _ := x.read(generation); r.Title == title && r.adopted() {
			versions = append(versions, r)
		}
	}
	slices.SortFunc(versions, func(a, b replica) int { return cmp.Compare(b.Generation, a.Generation) })
	return versions
}

// find returns the newest replica of a version that can be served, wholly or in part.
func (x *index) find(title string, content ticket.Content) (found replica, ok bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for generation := range x.roster.likely(title) {
		r, listed := x.read(generation)
		if listed && r.Title == title && !r.Partial && !r.Corrupt && ticket.ContentOf(r.versionID()) == content && generation > found.Generation {
			found, ok = r, true
		}
	}
	return found, ok
}

// written returns the copies that the agent has written, whole or not.
func (x *index) written() []replica {
	return x.replicasWhere(func(s standing) bool { return !s.adopted })
}

func (x *index) replicasWhere(match func(standing) bool) (matching []replica) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for generation, e := range x.roster.entries {
		if !match(e.standing) {
			continue
		} else if r, listed := x.read(generation); listed {
			matching = append(matching, r)
		}
	}
	return matching
}

// expectsContent reports whether the store should hold anything.
func (x *index) expectsContent() bool {
	return x.hasAny(func(_ uint64, s standing) bool { return !s.partial && !s.former })
}

// adoptsAnyBut reports whether the owner's files make up a replica other than the given ones, which are sorted.
func (x *index) adoptsAnyBut(generations []uint64) bool {
	return x.hasAny(func(generation uint64, s standing) bool {
		_, given := slices.BinarySearch(generations, generation)
		return s.adopted && !s.former && !given
	})
}

func (x *index) hasAny(match func(generation uint64, s standing) bool) bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for generation, e := range x.roster.entries {
		if match(generation, e.standing) {
			return true
		}
	}
	return false
}

// filesOf returns a replica's files, sorted by name. They must not be changed.
func (x *index) filesOf(r replica) ([]file, error) {
	if files, ok := x.files.Get(r.Generation); ok {
		return files, nil
	}
	files, err := get[[]file](&x.file, filesBucket, keyOf(r.Generation))
	if err != nil {
		return nil, fmt.Errorf("the index does not list the files of %q: %w", r.Title, err)
	}
	if !r.Partial {
		x.files.Add(r.Generation, files, len(files))
	}
	return files, nil
}

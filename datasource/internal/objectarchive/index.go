package objectarchive

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/storage/listcache"
)

const (
	indexFile                                = "archive.db"
	pathsBucket, replicasBucket, filesBucket = "paths", "replicas", "files"
	// regroupedBucket is empty. It is there once a whole scan has gone by the rules of this release.
	regroupedBucket = "regrouped"
	// These bound the lists of files that are kept in memory, at a few hundred megabytes.
	cachedTitles, cachedFiles = 512, 1_000_000
)

// index is safe for concurrent use. All but the lists of files is kept in memory too.
// If it is lost, a scan makes it again, except for which titles were removed.
type index struct {
	db    *bbolt.DB
	files *listcache.Cache[uint64, []file]
	// changing makes the order of the changes in memory the same as in the file.
	changing sync.Mutex

	// regrouped says that regroupedBucket is there. Only the scans use it.
	regrouped bool

	mu       sync.RWMutex
	paths    map[string]pathRecord
	replicas map[uint64]replica
	byTitle  map[string][]uint64
}

func openIndex(dir string) (*index, error) {
	x := &index{paths: map[string]pathRecord{}, replicas: map[uint64]replica{}, byTitle: map[string][]uint64{}}
	x.files = listcache.New[uint64, []file](cachedTitles, cachedFiles)
	path := filepath.Join(dir, indexFile)
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		if x.db, err = bbolt.Open(path, 0o600, options); err != nil {
			return err
		}
		if err = x.db.Update(x.load); err != nil {
			return errors.Join(err, x.db.Close())
		}
		return nil
	})
	if errors.Is(err, durable.ErrDamaged) {
		err = fmt.Errorf("%w: delete it, and a scan makes it again", err)
	}
	return x, err
}

func (x *index) load(tx *bbolt.Tx) error {
	for _, name := range []string{pathsBucket, replicasBucket, filesBucket} {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	if first, _ := tx.Bucket([]byte(pathsBucket)).Cursor().First(); first == nil { // nothing was adopted by other rules
		if _, err := tx.CreateBucketIfNotExists([]byte(regroupedBucket)); err != nil {
			return err
		}
	}
	x.regrouped = tx.Bucket([]byte(regroupedBucket)) != nil
	return errors.Join(
		each(tx, pathsBucket, func(path string, record pathRecord) { x.paths[path] = record }),
		each(tx, replicasBucket, func(_ string, r replica) { x.list(r) }))
}

func each[T any](tx *bbolt.Tx, bucket string, f func(key string, value T)) error {
	return tx.Bucket([]byte(bucket)).ForEach(func(key, data []byte) error {
		var value T
		if err := json.Unmarshal(data, &value); err != nil {
			return fmt.Errorf("%w: %w", durable.ErrDamaged, err)
		}
		f(string(key), value)
		return nil
	})
}

func put[T any](tx *bbolt.Tx, bucket string, key []byte, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	b := tx.Bucket([]byte(bucket))
	b.FillPercent = 0.9 // keys mostly come in order
	return b.Put(key, data)
}

func keyOf(generation uint64) []byte { return strconv.AppendUint(nil, generation, 10) }

func (x *index) close() error { return x.db.Close() }

func (x *index) list(r replica) {
	if _, listed := x.replicas[r.Generation]; !listed {
		x.byTitle[r.Title] = append(x.byTitle[r.Title], r.Generation)
	}
	x.replicas[r.Generation] = r
}

func (x *index) unlist(generation uint64) {
	title := x.replicas[generation].Title
	delete(x.replicas, generation)
	x.files.Remove(generation)
	if x.byTitle[title] = slices.DeleteFunc(x.byTitle[title], func(g uint64) bool { return g == generation }); len(x.byTitle[title]) == 0 {
		delete(x.byTitle, title)
	}
}

// change is some edits of the index, which are made together or not at all.
type change struct {
	paths        map[string]pathRecord
	dropPaths    []string
	replicas     []replica
	files        map[uint64][]file
	dropReplicas []uint64
	// demote has the generations that become Former, if they are still there.
	demote []uint64
}

func (x *index) apply(c change) error {
	if len(c.paths)+len(c.dropPaths)+len(c.replicas)+len(c.dropReplicas)+len(c.demote) == 0 {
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
	if err := x.db.Update(c.write); err != nil {
		return fmt.Errorf("cannot update the index in the data folder: %w", err)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, path := range c.dropPaths {
		delete(x.paths, path)
	}
	maps.Copy(x.paths, c.paths)
	for _, r := range c.replicas {
		x.list(r)
		x.files.Remove(r.Generation)
	}
	for _, generation := range c.dropReplicas {
		x.unlist(generation)
	}
	return nil
}

// save enters a replica with its files.
func (x *index) save(r replica, files []file) error {
	return x.apply(change{replicas: []replica{r}, files: map[uint64][]file{r.Generation: files}})
}

func (c change) write(tx *bbolt.Tx) (err error) {
	for _, path := range c.dropPaths {
		err = errors.Join(err, tx.Bucket([]byte(pathsBucket)).Delete([]byte(path)))
	}
	for path, record := range c.paths {
		err = errors.Join(err, put(tx, pathsBucket, []byte(path), record))
	}
	for _, r := range c.replicas {
		err = errors.Join(err, put(tx, replicasBucket, keyOf(r.Generation), r))
	}
	for generation, files := range c.files {
		err = errors.Join(err, put(tx, filesBucket, keyOf(generation), files))
	}
	for _, generation := range c.dropReplicas {
		err = errors.Join(err, tx.Bucket([]byte(replicasBucket)).Delete(keyOf(generation)), tx.Bucket([]byte(filesBucket)).Delete(keyOf(generation)))
	}
	return err
}

func (x *index) path(path string) pathRecord {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.paths[path]
}

// pathsWhere returns the paths whose records match.
func (x *index) pathsWhere(match func(string, pathRecord) bool) (paths []string) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for path, record := range x.paths {
		if match(path, record) {
			paths = append(paths, path)
		}
	}
	return paths
}

// replica returns one that is not Former.
func (x *index) replica(generation uint64) (replica, bool) {
	r, ok := x.replicaOrFormer(generation)
	return r, ok && !r.Former
}

func (x *index) replicaOrFormer(generation uint64) (replica, bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	r, ok := x.replicas[generation]
	return r, ok
}

// adoptions returns the versions of a title that are the owner's files, Former or not, the newest first.
func (x *index) adoptions(title string) (versions []replica) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, generation := range x.byTitle[title] {
		if r := x.replicas[generation]; r.adopted() {
			versions = append(versions, r)
		}
	}
	slices.SortFunc(versions, func(a, b replica) int { return cmp.Compare(b.Generation, a.Generation) })
	return versions
}

// written returns the copies that the agent has written, whole or not.
func (x *index) written() []replica {
	return x.replicasWhere(func(r replica) bool { return !r.adopted() })
}

func (x *index) replicasWhere(match func(replica) bool) (matching []replica) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, r := range x.replicas {
		if match(r) {
			matching = append(matching, r)
		}
	}
	return matching
}

// expectsContent reports whether the store should hold anything.
func (x *index) expectsContent() bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, r := range x.replicas {
		if !r.Partial && !r.Former {
			return true
		}
	}
	return false
}

// find returns the newest replica of a version that can be served, wholly or in part.
func (x *index) find(title string, content ticket.Content) (found replica, ok bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, generation := range x.byTitle[title] {
		if r := x.replicas[generation]; !r.Partial && !r.Corrupt && ticket.ContentOf(r.versionID()) == content && generation > found.Generation {
			found, ok = r, true
		}
	}
	return found, ok
}

// filesOf returns a replica's files, sorted by name. They must not be changed.
func (x *index) filesOf(r replica) (files []file, err error) {
	if files, ok := x.files.Get(r.Generation); ok {
		return files, nil
	}
	if err := x.db.View(func(tx *bbolt.Tx) error {
		return json.Unmarshal(tx.Bucket([]byte(filesBucket)).Get(keyOf(r.Generation)), &files)
	}); err != nil {
		return nil, fmt.Errorf("the index does not list the files of %q: %w", r.Title, err)
	}
	if !r.Partial {
		x.files.Add(r.Generation, files, len(files))
	}
	return files, nil
}

// adoptsAnyBut reports whether the owner's files make up a replica other than the given ones.
func (x *index) adoptsAnyBut(generations map[uint64]bool) bool {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for generation, r := range x.replicas {
		if r.adopted() && !r.Former && !generations[generation] {
			return true
		}
	}
	return false
}

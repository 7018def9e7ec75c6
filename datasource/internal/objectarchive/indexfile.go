package objectarchive

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/storage/durable"
)

const (
	indexName                                = "archive.db"
	pathsBucket, replicasBucket, filesBucket = "paths", "replicas", "files"
	// regroupedBucket is empty. It is there once a whole scan has gone by the rules of this release.
	regroupedBucket = "regrouped"
	// residentRecords is how many records are read or written before their pages are released. A million titles take a gigabyte of pages.
	residentRecords = 512
)

// indexFile holds the index's records as JSON. It is safe for concurrent use.
type indexFile struct {
	db      *bbolt.DB
	touched atomic.Int64
}

// open makes the buckets that are missing, and then calls load.
func (f *indexFile) open(path string, load func() error) error {
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		options.NoFreelistSync = false // or each start would have every page in memory at once, to find the free ones
		if f.db, err = bbolt.Open(path, 0o600, options); err != nil {
			return err
		}
		if err = f.db.Update(makeBuckets); err == nil {
			err = load()
		}
		if err != nil {
			return errors.Join(err, f.db.Close())
		}
		return nil
	})
	if errors.Is(err, durable.ErrDamaged) {
		err = fmt.Errorf("%w: delete it, and a scan makes it again", err)
	}
	return err
}

func makeBuckets(tx *bbolt.Tx) (err error) {
	for _, name := range []string{pathsBucket, replicasBucket, filesBucket} {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	if first, _ := tx.Bucket([]byte(pathsBucket)).Cursor().First(); first == nil { // nothing was adopted by other rules
		_, err = tx.CreateBucketIfNotExists([]byte(regroupedBucket))
	}
	return err
}

// view runs a transaction that reads about so many records.
func (f *indexFile) view(records int, read func(*bbolt.Tx) error) error {
	return f.db.View(func(tx *bbolt.Tx) error {
		if f.touched.Add(int64(records)) >= residentRecords {
			f.touched.Store(0)
			durable.ReleasePages(tx)
		}
		return read(tx)
	})
}

// update makes a change durable.
func (f *indexFile) update(c change) error {
	if err := f.db.Update(c.write); err != nil {
		return err
	}
	return f.view(c.size(), func(*bbolt.Tx) error { return nil })
}

var errNotListed = errors.New("there is no such record")

func get[T any](f *indexFile, bucket string, key []byte) (value T, err error) {
	err = f.view(1, func(tx *bbolt.Tx) error {
		data := tx.Bucket([]byte(bucket)).Get(key)
		if data == nil {
			return errNotListed
		}
		return json.Unmarshal(data, &value)
	})
	return value, err
}

// each visits the records whose keys are wanted, or all if wanted is nil. It
// reads a few in each transaction, so that a change need not wait for all. Neither function may use the index.
func each[T any](f *indexFile, bucket string, wanted func(key string) bool, visit func(key string, value T)) (err error) {
	for next := []byte{}; next != nil && err == nil; {
		err = f.view(residentRecords, func(tx *bbolt.Tx) error {
			cursor := tx.Bucket([]byte(bucket)).Cursor()
			key, data := cursor.Seek(next)
			for n := 0; key != nil && n < residentRecords; n++ {
				if name := string(key); wanted == nil || wanted(name) {
					var value T
					if err := json.Unmarshal(data, &value); err != nil {
						return fmt.Errorf("%w: %w", durable.ErrDamaged, err)
					}
					visit(name, value)
				}
				key, data = cursor.Next()
			}
			next = bytes.Clone(key)
			return nil
		})
	}
	return err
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

func (c change) size() int {
	return len(c.paths) + len(c.dropPaths) + len(c.replicas) + len(c.dropReplicas) + len(c.demote)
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

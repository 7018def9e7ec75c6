package index

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/tapelib"
)

// edit is one transaction, with what it will change in memory.
type edit struct {
	tx         *bbolt.Tx
	cartridges []Cartridge
	replicas   map[uint64]Replica
	err        error
}

// change commits an edit to the file, and only then shows it to readers.
// Inside it the index's maps can be read without mu.
func (x *Index) change(fill func(*edit)) error {
	x.changing.Lock()
	defer x.changing.Unlock()
	e := &edit{replicas: map[uint64]Replica{}}
	if err := x.db.Update(func(tx *bbolt.Tx) error {
		e.tx = tx
		fill(e)
		return e.err
	}); err != nil {
		return fmt.Errorf("write the tape index: %w", err)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, c := range e.cartridges {
		x.setCartridge(c)
	}
	for _, r := range e.replicas {
		x.setReplica(r)
	}
	return nil
}

func (e *edit) bucket(name string) *bbolt.Bucket { return e.tx.Bucket([]byte(name)) }

func put[T Cartridge | Replica | tapelib.Header](e *edit, bucket string, key []byte, value T) {
	data, err := json.Marshal(value)
	e.err = errors.Join(e.err, err, e.bucket(bucket).Put(key, data))
}

func (e *edit) putCartridge(c Cartridge) {
	put(e, cartridgesBucket, []byte(c.Barcode), c)
	e.cartridges = append(e.cartridges, c)
}

func (e *edit) putReplica(r Replica) {
	if e.replicas[r.Generation] = r; len(r.Copies) > 0 {
		put(e, replicasBucket, key(r.Generation), r)
	} else {
		e.err = errors.Join(e.err, e.bucket(replicasBucket).Delete(key(r.Generation)), e.bucket(headersBucket).Delete(key(r.Generation)))
	}
}

// Update changes the entries of some cartridges, and makes those that are lacking.
func (x *Index) Update(change func(*Cartridge), barcodes ...string) error {
	return x.change(func(e *edit) {
		for _, barcode := range barcodes {
			c := x.Cartridge(barcode)
			change(&c)
			e.putCartridge(c)
		}
	})
}

// Verified is an archive that has been read back.
type Verified struct {
	tapelib.Archive
	// Repacked lets it take the place of a copy on a cartridge that is being repacked.
	Repacked bool
}

// Record adds a cartridge's new archives, and moves its end. Those of erased
// replicas are dead at once. A replica never ends up on fewer cartridges.
func (x *Index) Record(barcode string, end tapelib.Position, archives []Verified) error {
	return x.change(func(e *edit) {
		c := x.Cartridge(barcode)
		c.End = end
		e.putCartridge(c)
		for _, a := range archives {
			if e.bucket(erasedBucket).Get(key(a.Generation)) != nil {
				continue
			}
			old, edited := e.replicas[a.Generation]
			if !edited {
				old = x.replicas[a.Generation]
			}
			copies := slices.Clone(old.Copies)
			replaced := slices.IndexFunc(copies, func(c Copy) bool { return c.Barcode == barcode })
			if replaced < 0 && a.Repacked {
				replaced = slices.IndexFunc(copies, func(c Copy) bool { return x.cartridges[c.Barcode].Repacking })
			}
			if replaced >= 0 {
				copies = slices.Delete(copies, replaced, replaced+1)
			}
			if len(old.Copies) == 0 {
				put(e, headersBucket, key(a.Generation), a.Header)
			}
			files := manifest.Manifest(a.Files)
			e.putReplica(Replica{a.Title, a.Generation, files.Digest(), files.Size(), append(copies, Copy{barcode, a.Start, a.End})})
		}
	})
}

// DropCopy drops a copy that does not read, and marks its cartridge as damaged. That
// keeps the cartridge from being written or erased, so Record can bring the copy back.
func (x *Index) DropCopy(generation uint64, barcode string) error {
	return x.change(func(e *edit) {
		c, r := x.Cartridge(barcode), x.replicas[generation]
		c.Damaged = true
		e.putCartridge(c)
		r.Generation, r.Copies = generation, slices.DeleteFunc(slices.Clone(r.Copies), func(c Copy) bool { return c.Barcode == barcode })
		e.putReplica(r)
	})
}

// Erase gives up a replica for good. Its archives become dead space.
func (x *Index) Erase(generation uint64) error {
	return x.change(func(e *edit) {
		e.err = e.bucket(erasedBucket).Put(key(generation), []byte{1})
		e.putReplica(Replica{Generation: generation})
	})
}

// InheritErasures keeps the replicas that another index has erased out of this one.
func (x *Index) InheritErasures(from *Index) error {
	// Put keeps the other file's slices until it commits, so the view must outlast the change.
	return from.db.View(func(tx *bbolt.Tx) error {
		return x.change(func(e *edit) { e.err = tx.Bucket([]byte(erasedBucket)).ForEach(e.bucket(erasedBucket).Put) })
	})
}

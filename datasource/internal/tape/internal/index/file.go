package index

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strconv"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/durable"
)

// format is the version of the file, kept under formatKey in metaBucket.
const format, formatKey = "1", "format"

// ErrNewer marks an index that a later release wrote.
var ErrNewer = errors.New("a newer vodplane wrote it: upgrade this agent")

// The buckets. Cartridges go by barcode, and the last three by generation.
const (
	metaBucket       = "meta"
	cartridgesBucket = "cartridges"
	replicasBucket   = "replicas"
	headersBucket    = "headers"
	// erasedBucket keeps a scan from bringing back an archive that is dead.
	erasedBucket = "erased"
)

// Open locks and reads an index, or makes an empty one.
func Open(path string) (*Index, error) {
	x := &Index{
		cartridges: map[string]Cartridge{}, replicas: map[uint64]Replica{},
		byTitle: map[string][]uint64{}, held: map[string]map[uint64]bool{},
	}
	err := catchDamage(func() (err error) {
		if err := inspect(path); err != nil {
			return err
		}
		if x.db, err = bbolt.Open(path, 0o600, durable.BoltOptions()); err != nil {
			return err
		}
		if err := x.db.Update(x.load); err != nil {
			return errors.Join(err, x.db.Close())
		}
		return nil
	})
	if err != nil {
		return nil, durable.BoltError(path, err)
	}
	return x, nil
}

// catchDamage gives an error where bbolt, which trusts its pages, panics or reads outside its file.
func catchDamage(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it is %w: %v", durable.ErrDamaged, cause)
		}
	}()
	return use()
}

// inspect checks an existing file's length and format, and visits every key. Opening
// it for writing visits them too, but in a goroutine whose panic nobody can catch.
func inspect(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return nil // opening it for writing makes it, or says why not
	}
	options := durable.BoltOptions()
	options.ReadOnly = true
	db, err := bbolt.Open(path, 0o600, options)
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is %w: it has %d of its %d bytes", durable.ErrDamaged, info.Size(), tx.Size())
		}
		if meta := tx.Bucket([]byte(metaBucket)); meta != nil {
			if found := cmp.Or(string(meta.Get([]byte(formatKey))), format); found != format {
				return fmt.Errorf("it has format %s: %w", found, ErrNewer)
			}
		}
		return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
			return bucket.ForEach(func(_, _ []byte) error { return nil })
		})
	})
}

func (x *Index) load(tx *bbolt.Tx) error {
	for _, name := range []string{metaBucket, cartridgesBucket, replicasBucket, headersBucket, erasedBucket} {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	return errors.Join(
		tx.Bucket([]byte(metaBucket)).Put([]byte(formatKey), []byte(format)),
		each(tx, cartridgesBucket, x.setCartridge),
		each(tx, replicasBucket, x.setReplica))
}

func each[T Cartridge | Replica](tx *bbolt.Tx, bucket string, visit func(T)) error {
	return tx.Bucket([]byte(bucket)).ForEach(func(_, data []byte) error {
		var value T
		if err := json.Unmarshal(data, &value); err != nil {
			return fmt.Errorf("its list of %s is %w: %w", bucket, durable.ErrDamaged, err)
		}
		visit(value)
		return nil
	})
}

func key(generation uint64) []byte { return strconv.AppendUint(nil, generation, 10) }

// Close releases the file.
func (x *Index) Close() error { return x.db.Close() }

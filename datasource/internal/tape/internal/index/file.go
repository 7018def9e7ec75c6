package index

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/storage/durable"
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
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		if x.db, err = bbolt.Open(path, 0o600, options); err != nil {
			return err
		}
		if err := x.db.Update(x.load); err != nil {
			return errors.Join(err, x.db.Close())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return x, nil
}

func (x *Index) load(tx *bbolt.Tx) error {
	if meta := tx.Bucket([]byte(metaBucket)); meta != nil {
		if found := cmp.Or(string(meta.Get([]byte(formatKey))), format); found != format {
			return fmt.Errorf("it has format %s: %w", found, ErrNewer)
		}
	}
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

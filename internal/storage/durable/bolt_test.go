package durable

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

func boltKey(i int) []byte { return fmt.Appendf(nil, "key-%04d", 2*i) }

// sampleBolt returns a file whose one bucket has a branch page and several leaves.
func sampleBolt(t *testing.T, keys int) []byte {
	path := filepath.Join(t.TempDir(), "whole.db")
	err := OpenBolt(path, func(options *bbolt.Options) error {
		db, err := bbolt.Open(path, 0o600, options)
		if err != nil {
			return err
		}
		return errors.Join(db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucket([]byte("bucket"))
			for i := 0; i < keys && err == nil; i++ {
				err = bucket.Put(boltKey(i), make([]byte, i%2*os.Getpagesize()/4))
			}
			return err
		}), db.Close())
	})
	whole, readErr := os.ReadFile(path)
	if err = errors.Join(err, readErr); err != nil {
		t.Fatal(err)
	}
	return whole
}

// Opened for writing, such a file has bbolt panic, and then crash in a goroutine of its own.
func TestKeysOutOfOrderAreFoundBeforeTheFileIsOpenedForWriting(t *testing.T) {
	const keys = 24
	whole, path := sampleBolt(t, keys), filepath.Join(t.TempDir(), "test.db")
	inspected := func(content []byte) error {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return OpenBolt(path, func(*bbolt.Options) error { return nil })
	}
	if err := inspected(whole); err != nil {
		t.Fatalf("the whole file: %v", err)
	}
	for i := 1; i < keys-1; i++ {
		// A leaf's first key is in the branch page too.
		for _, at := range []int{bytes.Index(whole, boltKey(i)), bytes.LastIndex(whole, boltKey(i))} {
			for _, other := range [][]byte{boltKey(i - 1), boltKey(i + 1), []byte("a"), []byte("z")} {
				damaged := bytes.Clone(whole)
				copy(damaged[at:], other)
				if err := inspected(damaged); !errors.Is(err, ErrDamaged) {
					t.Fatalf("with %s over %s at %d: %v", other, boltKey(i), at, err)
				}
			}
		}
	}
}

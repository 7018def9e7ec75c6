package durable

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// ErrLocked marks a bbolt file that is open already.
var ErrLocked = errors.New("locked: another vodplane process is using this data folder")

// OpenBolt checks the bbolt file at path, if there is one, and then calls open
// with the options to open it by. It fails with ErrLocked where bbolt would wait
// for ever, and with ErrDamaged where bbolt, which trusts its pages, would panic.
// bbolt has no checksum of values, so it does not find a changed byte in one.
func OpenBolt(path string, open func(*bbolt.Options) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s is %w: %v", path, ErrDamaged, cause)
		}
	}()
	// Every commit is flushed. The list of free pages is not stored, but rebuilt at each start.
	options := bbolt.Options{Timeout: time.Second, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType}
	if err = inspect(path, options); err == nil {
		err = open(&options)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%s is %w", path, ErrLocked)
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum), errors.Is(err, bolterrors.ErrVersionMismatch),
		errors.Is(err, errCutShort), errors.Is(err, errDisorder):
		return fmt.Errorf("%s is %w: %w", path, ErrDamaged, err)
	}
	return fmt.Errorf("open %s: %w", path, err)
}

var (
	errCutShort = errors.New("its end is missing")
	errDisorder = errors.New("its keys are out of order")
)

// inspect checks a file's length, and the order of its keys. Opening it for writing
// checks that too, but in a goroutine whose panic nobody can catch.
func inspect(path string, options bbolt.Options) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 {
		return nil // opening it for writing makes it, or says why not
	}
	const leastSize = 4 * 4096 // of a new file, whose pages are no smaller
	if info.Size() < leastSize {
		return errCutShort
	}
	options.ReadOnly = true
	db, err := bbolt.Open(path, 0o600, &options)
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return errCutShort
		}
		return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error { return checkOrder(bucket) })
	})
}

// checkOrder checks that the leaves are in order, and that the branches lead to
// each key. The bucket must have no buckets within it.
func checkOrder(bucket *bbolt.Bucket) error {
	var last []byte
	checked := 0
	return bucket.ForEach(func(key, _ []byte) error {
		if bytes.Compare(last, key) >= 0 || bucket.Get(key) == nil {
			return errDisorder
		}
		if last, checked = key, checked+1; checked%4096 == 0 {
			ReleasePages(bucket.Tx())
		}
		return nil
	})
}

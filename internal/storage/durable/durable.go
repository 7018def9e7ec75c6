// Package durable writes small files so that a crash leaves the old content or
// the new, and opens bbolt files so that damage is an error.
package durable

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Write replaces a file, readable by its owner alone, with what fill writes.
func Write(path string, fill func(io.Writer) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the first error is the one to report
		return err
	}
	return Sync(filepath.Dir(path))
}

// WriteJSON replaces a file with a value as JSON.
func WriteJSON[T any](path string, value T) error {
	return Write(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(value) })
}

// ErrDamaged marks a file that does not hold what was written.
var ErrDamaged = errors.New("damaged")

// ReadJSON reads what WriteJSON wrote.
func ReadJSON[T any](path string) (value T, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, fmt.Errorf("%s is %w: %w", path, ErrDamaged, err)
	}
	return value, nil
}

// Sync flushes a file, or a folder's entries, to disk.
func Sync(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

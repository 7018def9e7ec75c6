package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/units"
)

// OwnFolder is the only folder of a store below which anything is written or deleted. Nothing in it is adopted.
const OwnFolder = "vodplane"

// Errors of a Store.
var (
	// ErrChanged marks an object that has vanished, is no longer the one described, or has gone into cold storage.
	ErrChanged = errors.New("it has vanished or changed")
	// ErrCold is the ErrChanged of an object that cannot be read until its owner restores it.
	ErrCold = fmt.Errorf("%w", ErrChanged)
	// ErrThrottled marks a store that works, but asks for fewer requests.
	ErrThrottled = errors.New("the store is throttling requests")
	// ErrNotOurs refuses to write or delete a path outside OwnFolder.
	ErrNotOurs = errors.New("only what lies below " + OwnFolder + "/ may be written or deleted")
)

// Store is a folder or a bucket. Its paths have slashes. It is safe for concurrent use,
// and deals with passing faults by itself, for a bounded time.
type Store interface {
	// String says where it is, for people.
	String() string
	// Check says cheaply whether it can be reached, and whether it holds anything.
	Check(ctx context.Context) (empty bool, err error)
	// Library returns its contents for a scan. It may hold only the given files and folders, where "." is all. Its reads need ctx.
	Library(ctx context.Context, paths []string, o Observer) (fs.FS, error)
	// Verify checks, without reading them, that some objects are still as described.
	Verify(ctx context.Context, objects []filetree.Object) error
	// Read returns a range of an object, which must not be empty. The reader never
	// gives a byte of another version of the object: it fails with ErrChanged instead.
	Read(ctx context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error)
	// Put writes an object of exactly size bytes. It leaves no unfinished upload behind, if it can help it.
	Put(ctx context.Context, path string, size units.Bytes, content io.Reader) error
	// Stat describes an object as it is now.
	Stat(ctx context.Context, path string) (filetree.Object, error)
	// Remove deletes some files of a folder, and the unfinished uploads in it. Those that are gone already are no error.
	Remove(ctx context.Context, dir string, names []string) error
}

// Observer is told how a Store makes its library.
type Observer struct {
	// Begin is called by a store that has to list its keys, before it adds the first. So titles can be adopted meanwhile.
	Begin func(*filetree.Keys)
	// Skip is called for each path that it leaves out, and Count for each read of the library.
	Skip  func(path string, why error)
	Count func(bytes int)
}

// Confirmer is a Store that can describe an object which it would refuse to send.
type Confirmer interface {
	// Confirm is Verify, and also shows by reading that the objects can be read.
	Confirm(ctx context.Context, objects []filetree.Object) error
}

// CheckOurs returns ErrNotOurs unless a path lies below OwnFolder. Every write and deletion calls it.
func CheckOurs(path string) error {
	if !fs.ValidPath(path) || !strings.HasPrefix(path, OwnFolder+"/") {
		return &fs.PathError{Op: "write", Path: path, Err: ErrNotOurs}
	}
	return nil
}

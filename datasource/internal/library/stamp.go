package library

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"path"
	"strconv"
	"syscall"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
)

// Stamp is a short text that changes when a title's files change in name, size, time or tag.
type Stamp string

// stampLength is how many bytes of a hash a Stamp spells out.
const stampLength = 16

// stampOf stamps some files of a library, and all that is not hidden in the
// folder tree, unless that is empty. A file that is missing counts as that.
func stampOf(ctx context.Context, library fs.FS, tree string, files nameList) (stamp Stamp, modified time.Time, err error) {
	sum := newStamper()
	if tree != "" {
		if err := sum.addTree(ctx, library, tree); err != nil {
			return "", modified, err
		}
	}
	for name := range files.all() {
		info, err := fs.Stat(library, name)
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			return "", modified, filetree.Unreadable(err)
		}
		sum.addFile(name, info)
	}
	return sum.stamp(), sum.modified, nil
}

type stamper struct {
	hash.Hash
	modified time.Time
	line     []byte
}

func newStamper() *stamper { return &stamper{Hash: sha256.New()} }

func (sum *stamper) stamp() Stamp { return Stamp(hex.EncodeToString(sum.Sum(nil)[:stampLength])) }

func (sum *stamper) addTree(ctx context.Context, library fs.FS, dir string) error {
	entries, err := fs.ReadDir(library, dir)
	if err != nil {
		fmt.Fprintf(sum, "%q unreadable\n", dir) // the scan or the probe reports why
	}
	for _, e := range entries {
		switch name := path.Join(dir, e.Name()); {
		case filetree.IsHidden(e.Name()):
		case e.IsDir():
			if err := sum.addTree(ctx, library, name); err != nil {
				return err
			}
		default:
			info, _ := fs.Stat(library, name)
			sum.addFile(name, info)
		}
	}
	return ctx.Err()
}

func (sum *stamper) addFile(name string, info fs.FileInfo) {
	if info == nil || info.IsDir() {
		fmt.Fprintf(sum, "%q\n", name)
		return
	}
	o := filetree.ObjectOf(name, info)
	if o.Modified.After(sum.modified) {
		sum.modified = o.Modified
	}
	line := append(strconv.AppendQuote(sum.line[:0], name), ' ')
	line = append(strconv.AppendInt(line, int64(o.Size), 10), ' ')
	line = append(strconv.AppendInt(line, o.Modified.UnixNano(), 10), ' ')
	sum.line = append(strconv.AppendQuote(line, o.Tag), '\n')
	sum.Write(sum.line)
}

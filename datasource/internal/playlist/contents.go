package playlist

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"syscall"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

const (
	maxPlaylistSize = gzipped.MaxText
	// maxReferences bounds the work that templates and repeats can ask for.
	// Byte ranges name one file many times.
	maxReferences = 10 * manifest.MaxFiles
)

// streamStats are what a stream's cost follows from. Zero means unknown.
type streamStats struct {
	duration time.Duration
	bitRate  units.BitRate
}

// contents is a Package while it is read. Reading goes on past a
// fault, so that the files of a broken package are known as well.
type contents struct {
	streamStats
	averageRate     units.BitRate // of a master playlist
	entry           string
	kind            Kind
	files           map[string]fs.FileInfo
	missing, absent map[string]bool
	unread          []string
	tracks          []Track
	warned          Warnings

	ctx          context.Context
	reader       *Reader
	namesAny     bool
	references   int
	substituted  units.Bytes // by the variables of all its playlists
	firstMissing string
	fault        error                      // the first, other than a missing file
	readErr      error                      // the first that is the library's, and not the package's
	spellings    map[string]*spelling.Files // by folder
	published    map[string]string          // the tree's folder for each one of a URL
}

// err says why the package cannot be played, if it cannot.
func (c *contents) err() error {
	switch {
	case c.readErr != nil:
		return c.readErr
	case c.fault != nil:
		return c.fault
	case len(c.missing) == 1:
		return fmt.Errorf("%s names the file %q, which is missing", c.entry, c.firstMissing)
	case len(c.missing) > 1:
		return fmt.Errorf("%s names %d files that are missing, first %q: a playlist holds no video, so its segments must lie with it",
			c.entry, len(c.missing), c.firstMissing)
	}
	return nil
}

func (c *contents) fail(err error) {
	if c.fault == nil {
		c.fault = err
	}
	if c.readErr == nil && errors.Is(err, filetree.ErrUnreadable) {
		c.readErr = err
	}
}

// spend counts one more reference, and reports whether to go on.
func (c *contents) spend() bool {
	c.references++
	switch {
	case c.ctx.Err() != nil:
		c.fail(c.ctx.Err())
	case c.references > maxReferences || len(c.files)+len(c.missing) > manifest.MaxFiles:
		c.fail(fmt.Errorf("%s names too many segments: a title has at most %d files", c.entry, manifest.MaxFiles))
	default:
		return true
	}
	return false
}

// add takes in the named file, and reports whether it is there.
func (c *contents) add(name string) bool {
	if _, known := c.files[name]; known || c.absent[name] || !c.mayName(name) {
		return known
	}
	info, err := fs.Stat(c.reader.Tree, name)
	if err == nil && info.Mode().IsRegular() {
		c.files[name] = info
		return true
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		c.fail(Unusable(name, err))
	}
	c.absent[name] = true
	return false
}

// mayName reports whether a path lies in the tree. What is hidden counts only below the entry's own folder.
func (c *contents) mayName(name string) bool {
	if !fs.ValidPath(name) {
		return false
	}
	dir := path.Dir(c.entry)
	return filetree.IsWithin(dir, name) || !filetree.HasHiddenPart(filetree.Below(filetree.CommonFolder(dir, name), name))
}

// addAnySpelling is add for a name that the tree may have in another Unicode form than the playlist in dir.
func (c *contents) addAnySpelling(dir, name string) (stored string, found bool) {
	if found = c.add(name); found || spelling.IsASCII(name) || !fs.ValidPath(name) {
		return name, found
	}
	dir = filetree.CommonFolder(dir, name)
	if c.spellings[dir] == nil {
		c.spellings[dir] = &spelling.Files{FS: filetree.Sub(c.reader.Tree, dir)}
	}
	stored, found = c.spellings[dir].Find(filetree.Below(dir, name))
	stored = path.Join(dir, stored)
	return stored, found && c.add(stored)
}

// Unusable says why a file of a package cannot be read, and whether its name or the library is at fault.
func Unusable(name string, err error) error {
	// os.Root has no exported error for this.
	if strings.Contains(filetree.Cause(err).Error(), "escapes from parent") {
		return fmt.Errorf("%q is or lies behind a link that is absolute or leads outside the title's folder", name)
	}
	if errors.Is(err, syscall.ELOOP) || errors.Is(err, syscall.ENAMETOOLONG) || errors.Is(err, syscall.EINVAL) || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot read %q: %w", name, filetree.Cause(err)) // the name is at fault
	}
	return fmt.Errorf("cannot read %q: %w", name, filetree.Unreadable(err))
}

// byteRange is a part of a file. With no length it is the whole.
type byteRange struct{ offset, length units.Bytes }

// segment needs a part of a file, adds it to a track unless that is nil, and returns its size.
func (c *contents) segment(from, reference string, part byteRange, track *Track) units.Bytes {
	name, found := c.need(from, reference)
	if !found {
		return part.length
	}
	if track != nil {
		track.add(name, part)
	}
	switch size := units.Bytes(c.files[name].Size()); {
	case size == 0 && !strings.HasPrefix(manifest.ContentType(name), "text/"):
		c.fail(fmt.Errorf("the segment %q is empty", name))
	case part.offset+part.length > size:
		c.fail(fmt.Errorf("%q is truncated: it has %d bytes, and %s needs %d", name, size, from, part.offset+part.length))
	case part.length == 0:
		return size
	}
	return part.length
}

// Package playlist reads HLS playlists and DASH manifests: which files they name,
// how long they play, what their heaviest viewer needs, and what will hinder players.
package playlist

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path"
	"regexp"
	"strings"
	"syscall"
	"time"
	"unicode/utf8"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

const (
	maxPlaylistSize = 64 * units.MB
	// maxReferences bounds the work that templates and repeats can ask for.
	// Byte ranges name one file many times.
	maxReferences = 10 * manifest.MaxFiles
)

var schemePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]*:)?//`)

// streamStats are what a stream's cost follows from. Zero means unknown.
type streamStats struct {
	duration time.Duration
	bitRate  units.BitRate
}

// contents is what one playlist leads to inside a folder. Reading goes on past
// a fault, so that the files of a broken package are known as well.
type contents struct {
	streamStats
	entry    string
	isMaster bool
	files    map[string]units.Bytes // those that exist, the entry among them
	warned   Warnings

	ctx          context.Context
	folder       fs.FS
	references   int
	substituted  units.Bytes // by the variables of all its playlists
	missing      map[string]bool
	firstMissing string
	fault        error // the first, other than a missing file
	readErr      error // the first that is the library's, and not the package's
	spellings    spelling.Files
}

// Package is a playlist or a manifest with all that it leads to.
type Package struct {
	Entry    string
	IsMaster bool
	// Files are those that exist, the entry among them.
	Files    map[string]units.Bytes
	Duration time.Duration
	BitRate  units.BitRate
	Warnings Warnings
	// Err says why it cannot be played, if it cannot.
	Err error
}

// Read follows the playlist or manifest named entry.
func Read(ctx context.Context, folder fs.FS, entry string) *Package {
	c := readContents(ctx, folder, entry)
	return &Package{entry, c.isMaster, c.files, c.duration, c.bitRate, c.warned, c.err()}
}

// HasNoMedia reports whether the playlist leads to no file, as a list of songs or channels does.
func (p *Package) HasNoMedia() bool { return len(p.Files) <= 1 }

// readContents follows the playlist or manifest named entry.
func readContents(ctx context.Context, folder fs.FS, entry string) *contents {
	c := &contents{entry: entry, files: map[string]units.Bytes{}, ctx: ctx, folder: folder, missing: map[string]bool{}, spellings: spelling.Files{FS: folder}}
	if !c.add(entry) {
		c.fail(fmt.Errorf("%q: %w", entry, fs.ErrNotExist))
	} else if strings.EqualFold(path.Ext(entry), ".mpd") {
		c.readDASH()
	} else {
		c.readHLS()
	}
	return c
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
	if _, known := c.files[name]; known || c.missing[name] || !fs.ValidPath(name) {
		return known
	}
	info, err := fs.Stat(c.folder, name)
	if err == nil && info.Mode().IsRegular() {
		c.files[name] = units.Bytes(info.Size())
		return true
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		c.fail(Unusable(name, err))
	}
	return false
}

// addAnySpelling is add for a name that the folder may have in another Unicode form.
func (c *contents) addAnySpelling(name string) (stored string, found bool) {
	if found = c.add(name); found || spelling.IsASCII(name) || !fs.ValidPath(name) {
		return name, found
	}
	stored, found = c.spellings.Find(name)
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

// find takes in the file that a reference in the playlist from stands for. A
// reference is a URL, but some packagers write a name as it is, with any
// "%", "?" or "#". If neither is there, name is the URL's reading.
func (c *contents) find(from, reference string) (name string, found bool) {
	if isRemote(reference) || path.IsAbs(reference) {
		return reference, false
	}
	bare := reference
	if i := strings.IndexAny(reference, "?#"); i >= 0 {
		bare = reference[:i]
	}
	unescaped, err := url.PathUnescape(bare)
	if err != nil {
		unescaped = bare
	}
	for _, reading := range []string{unescaped, reference, bare} {
		if name, found := c.addAnySpelling(path.Join(path.Dir(from), reading)); found {
			if reading != unescaped || err != nil {
				c.warn(unescapedName, "%s names %.200q, which players read as a URL and so cannot find: write #, ? and %% as %%23, %%3F and %%25", from, reference)
			}
			return name, true
		}
	}
	return path.Join(path.Dir(from), unescaped), false
}

func isRemote(reference string) bool {
	return schemePattern.MatchString(reference) || strings.HasPrefix(reference, "data:") || strings.HasPrefix(reference, "skd:")
}

// need is find for a file that the package cannot do without.
func (c *contents) need(from, reference string) (name string, found bool) {
	name, found = c.find(from, reference)
	switch {
	case found:
	case !utf8.ValidString(reference):
		c.fail(fmt.Errorf("%s names %.200q in a code page, and players read only UTF-8: save it as that", from, reference))
	case isRemote(reference):
		c.fail(fmt.Errorf("%s names the URL %.200q: URLs are never followed, so a title's files must lie in its folder", from, reference))
	case path.IsAbs(name) || name == ".." || strings.HasPrefix(name, "../"):
		c.fail(fmt.Errorf("%s names %.200q, which is outside the title's folder", from, reference))
	default:
		if len(c.missing) == 0 {
			c.firstMissing = name
		}
		c.missing[name] = true
	}
	return name, found
}

// byteRange is a part of a file. With no length it is the whole.
type byteRange struct{ offset, length units.Bytes }

// segment needs a part of a file, and returns its size.
func (c *contents) segment(from, reference string, part byteRange) units.Bytes {
	name, found := c.need(from, reference)
	switch size := c.files[name]; {
	case !found:
		return part.length
	case size == 0 && !strings.HasPrefix(manifest.ContentType(name), "text/"):
		c.fail(fmt.Errorf("the segment %q is empty", name))
	case part.offset+part.length > size:
		c.fail(fmt.Errorf("%q is truncated: it has %d bytes, and %s needs %d", name, size, from, part.offset+part.length))
	case part.length == 0:
		return size
	}
	return part.length
}

// read returns the text of a playlist that has been added, which it fetches in one piece.
func (c *contents) read(name string) (io.Reader, error) {
	if c.files[name] > maxPlaylistSize {
		return nil, fmt.Errorf("it is over the limit of %s for a playlist", maxPlaylistSize)
	}
	file, err := filetree.Open(c.folder, name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := file.ReadAll()
	return bytes.NewReader(text), err
}

package playlist

import (
	"fmt"
	"net/url"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
)

var schemePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]*:)?//`)

// find takes in the file that a reference in the playlist from stands for. A
// reference is a URL, but some packagers write a name as it is, with any
// "%", "?" or "#". If neither is there, name is the URL's reading.
func (c *contents) find(from, reference string) (name string, found bool) {
	if c.namesAny = true; isAbsolute(reference) {
		return reference, false
	}
	bare := withoutQuery(reference)
	unescaped, err := url.PathUnescape(bare)
	if err != nil {
		unescaped = bare
	}
	for _, reading := range []string{unescaped, reference, bare} {
		if name, found := c.addAnySpelling(path.Dir(from), path.Join(path.Dir(from), reading)); found {
			if reading != unescaped || err != nil {
				c.warned.warn(unescapedName, "%s names %.200q, which players read as a URL and so cannot find: write #, ? and %% as %%23, %%3F and %%25", from, reference)
			}
			return name, true
		}
	}
	return path.Join(path.Dir(from), unescaped), false
}

func isRemote(reference string) bool {
	return schemePattern.MatchString(reference) || strings.HasPrefix(reference, "data:") || strings.HasPrefix(reference, "skd:")
}

// isAbsolute reports whether a reference leads to the same place wherever its playlist is served.
func isAbsolute(reference string) bool {
	return isRemote(reference) || path.IsAbs(reference) || strings.HasPrefix(reference, "file:")
}

func withoutQuery(reference string) string {
	if i := strings.IndexAny(reference, "?#"); i >= 0 {
		return reference[:i]
	}
	return reference
}

// isAccessory reports whether a reference is to captions or a picture, without which a video plays.
func isAccessory(reference string) bool {
	kind := manifest.ContentType(withoutQuery(reference))
	return strings.HasPrefix(kind, "text/") || strings.HasPrefix(kind, "image/") || kind == "application/x-subrip" || kind == "application/ttml+xml"
}

// findPublished takes in the file that an absolute reference stands for, where a playlist names its own files
// as its publisher serves them. That is the longest end of the URL's path that leads from the playlist's
// folder, or from one above it, to a file. The URL itself is never followed.
func (c *contents) findPublished(from, reference string) (name string, found bool) {
	parsed, err := url.Parse(reference)
	if err != nil || parsed.Path == "" {
		return reference, false
	}
	folder, base := path.Split(path.Clean("/" + parsed.Path))
	if dir, known := c.published[parsed.Host+folder]; known {
		return c.addAnySpelling(dir, path.Join(dir, base))
	}
	for rest, more := folder[1:], true; more; _, rest, more = strings.Cut(rest, "/") {
		for dir := range filetree.Ancestors(from) {
			if name, found := c.addAnySpelling(dir, path.Join(dir, rest, base)); found && name != from {
				c.published[parsed.Host+folder] = path.Dir(name)
				return name, true
			}
		}
	}
	c.published[parsed.Host+folder] = path.Dir(from) // so that a long list of another server's files is not searched for one by one
	return reference, false
}

// need is find for a file that the package cannot do without.
func (c *contents) need(from, reference string) (name string, found bool) {
	if name, found = c.find(from, reference); isAbsolute(reference) {
		return c.needPublished(from, reference)
	}
	switch {
	case found:
	case !utf8.ValidString(reference):
		c.fail(fmt.Errorf("%s names %.200q in a code page, and players read only UTF-8: save it as that", from, reference))
	case !c.mayName(name):
		c.fail(fmt.Errorf("%s names %.200q, which is outside %s", from, reference, c.reader.TreeName))
	default:
		if len(c.missing) == 0 {
			c.firstMissing = name
		}
		c.missing[name] = true
	}
	return name, found
}

func (c *contents) needPublished(from, reference string) (name string, found bool) {
	name, found = c.findPublished(from, reference)
	switch {
	case !isRemote(reference) || strings.HasPrefix(reference, "file:"):
		c.fail(fmt.Errorf("%s names %.200q by an absolute path, which leads players outside the title's folder: name it by a relative path", from, reference))
	case !found:
		c.fail(fmt.Errorf("%s names the URL %.200q, and no such file lies with it: URLs are never followed", from, reference))
	default:
		c.warned.warn(otherServer, "%s names its own files by URLs such as %.200q, so players will go to that host and not to vodplane: name them by relative paths", from, reference)
	}
	return name, found
}

// has is need for a file that the package may lack.
func (c *contents) has(from, reference string) (found bool) {
	if isAbsolute(reference) {
		_, found = c.findPublished(from, reference)
	} else {
		_, found = c.find(from, reference)
	}
	return found
}

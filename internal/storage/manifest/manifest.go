// Package manifest lists a title's files with their digests. The list travels
// with every replica, and the controllers keep only its digest.
//
// A title's content is its files' bytes, joined in the manifest's order. That
// is the form in which it moves between agents.
package manifest

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"example.com/vodplane/internal/units"
)

// Limits on a title's files.
const (
	MaxFiles      = 200_000
	MaxNameLength = 1024 // bytes in a file's path inside the title
	maxPartLength = 255  // bytes between two slashes, as file systems allow
	// MaxEncoded bounds a manifest as JSON.
	MaxEncoded = MaxFiles * (MaxNameLength + 256)
)

// ErrOverLimit marks the errors of Validate and CheckName that name one of the limits.
var ErrOverLimit = errors.New("over the limit")

// Digest is a SHA-256 sum. In text it is hexadecimal.
type Digest [sha256.Size]byte

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// IsZero reports whether the digest is unset.
func (d Digest) IsZero() bool { return d == Digest{} }

// MarshalText implements encoding.TextMarshaler.
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return fmt.Errorf("a digest has %d hexadecimal digits, not %d", hex.EncodedLen(len(d)), len(text))
	}
	_, err := hex.Decode(d[:], text)
	return err
}

// File is one file of a title. Name is its path inside the title, with slashes.
type File struct {
	Name   string      `json:"name"`
	Size   units.Bytes `json:"size"`
	SHA256 Digest      `json:"sha256,omitzero"`
}

// Manifest is a title's files, sorted by name.
type Manifest []File

// Size returns the length of the content.
func (m Manifest) Size() (size units.Bytes) {
	for _, f := range m {
		size += f.Size
	}
	return size
}

// Digest identifies the content. For a single file it is that file's SHA-256,
// whatever its name. For a package it covers names and sizes too.
func (m Manifest) Digest() Digest {
	if len(m) == 1 {
		return m[0].SHA256
	}
	h := sha256.New()
	for _, f := range m {
		fmt.Fprintf(h, "%s %d %s\x00", f.SHA256, int64(f.Size), f.Name)
	}
	return Digest(h.Sum(nil))
}

// Validate checks that the files can be stored side by side in one folder.
func (m Manifest) Validate() error {
	if len(m) == 0 {
		return errors.New("the title has no files")
	}
	if len(m) > MaxFiles {
		return fmt.Errorf("the title has %d files, %w of %d files per title", len(m), ErrOverLimit, MaxFiles)
	}
	names := make(map[string]bool, len(m))
	for i, f := range m {
		if err := CheckName(f.Name); err != nil {
			return err
		}
		if f.Size < 0 || f.Size > 1<<45 {
			return fmt.Errorf("file %q has the impossible size %d", f.Name, int64(f.Size))
		}
		if i > 0 && m[i-1].Name >= f.Name {
			return fmt.Errorf("file %q is repeated or out of order", f.Name)
		}
		for dir := path.Dir(f.Name); dir != "."; dir = path.Dir(dir) {
			if names[dir] {
				return fmt.Errorf("%q is both a file and a folder", dir)
			}
		}
		names[f.Name] = true
	}
	return nil
}

// CheckName checks that a file's name stays inside its title's folder.
func CheckName(name string) error {
	if len(name) > MaxNameLength {
		return fmt.Errorf("file name %.40q… is %w of %d bytes", name, ErrOverLimit, MaxNameLength)
	}
	if name == "." || !fs.ValidPath(name) || strings.ContainsRune(name, 0) {
		return fmt.Errorf("file name %q is not a UTF-8 path inside the title", name)
	}
	for part := range strings.SplitSeq(name, "/") {
		if len(part) > maxPartLength {
			return fmt.Errorf("file name %.40q… has a part %w of %d bytes", name, ErrOverLimit, maxPartLength)
		}
	}
	return nil
}

// IsPlaylist reports whether a name is that of an HLS playlist or a DASH manifest.
func IsPlaylist(name string) bool {
	extension := path.Ext(name)
	return strings.EqualFold(extension, ".m3u8") || strings.EqualFold(extension, ".m3u") || strings.EqualFold(extension, ".mpd")
}

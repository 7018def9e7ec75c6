// Package gzipped reads playlists and captions that are stored compressed, as a bucket
// holds those that were uploaded with "Content-Encoding: gzip". The header is lost in
// a folder, a listing and a copy, so they are known by their first bytes, with which no text begins.
package gzipped

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"path"
	"strings"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// MaxText bounds a text, as it is stored and as it is unpacked.
const MaxText = 64 * units.MB

const magic = "\x1f\x8b\x08"

// smallText is the size up to which fetching a whole text costs less than a request of its own for the first bytes.
const smallText = int64(units.MB)

// IsText reports whether a file of this name is one that players need unpacked.
func IsText(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".vtt", ".webvtt", ".srt", ".ttml", ".dfxp", ".ass", ".ssa", ".json":
		return true
	}
	return manifest.IsPlaylist(name)
}

// Load returns a text as players need it, or nil if it is best sent from where it is stored.
// readStart reads the first bytes of the text, which has a size. For a small one it is called once.
func Load(size int64, readStart func(p []byte) error) ([]byte, error) {
	if size == 0 || size > int64(MaxText) {
		return nil, nil
	}
	if size > smallText {
		head := make([]byte, len(magic))
		if err := readStart(head); err != nil || string(head) != magic {
			return nil, err
		}
	}
	stored := make([]byte, size)
	if err := readStart(stored); err != nil {
		return nil, err
	}
	if text, err := Unpack(stored); err == nil {
		return text, nil
	}
	return stored, nil // the player says that it is damaged
}

// Unpack returns a text, which is the stored bytes themselves unless they are compressed.
func Unpack(stored []byte) ([]byte, error) {
	if !bytes.HasPrefix(stored, []byte(magic)) {
		return stored, nil
	}
	r, err := gzip.NewReader(bytes.NewReader(stored))
	var text []byte
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(r, int64(MaxText)+1))
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("it is compressed with gzip, and damaged: %w", err)
	case len(text) > int(MaxText):
		return nil, fmt.Errorf("it is compressed with gzip, and over the limit of %s when it is unpacked", MaxText)
	}
	return text, nil
}

package library

import (
	"encoding/hex"
	"path"
	"time"
)

// Kept is a title in little memory, for a caller who holds a whole library's.
type Kept struct {
	// Path is the title's.
	Path string
	// A single file needs only its stamp and when it was seen. A package is kept whole.
	stamp [stampLength]byte
	seen  time.Time
	whole *Found
}

// Keep returns a title as a Kept.
func Keep(f Found) Kept {
	k := Kept{Path: f.Path, seen: f.seen}
	if f.Playlists != nil {
		k.whole = new(f)
	} else {
		_, _ = hex.Decode(k.stamp[:], []byte(f.Stamp)) // a stamper made it
	}
	return k
}

// IsPackage reports whether the title has playlists.
func (k Kept) IsPackage() bool { return k.whole != nil }

// Found returns the title as the scan gave it.
func (k Kept) Found() Found {
	if k.whole != nil {
		return *k.whole
	}
	return singleFile(k.Path, Stamp(hex.EncodeToString(k.stamp[:])), k.seen)
}

func singleFile(name string, stamp Stamp, seen time.Time) Found {
	files := packNames([]string{name})
	return Found{Path: name, Name: fileTitle(path.Base(name)), Entry: name, Stamp: stamp, dir: path.Dir(name), files: files, stamped: files, seen: seen}
}

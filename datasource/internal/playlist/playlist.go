// Package playlist reads HLS playlists and DASH manifests: which files they name,
// how long they play, what their heaviest viewer needs, and what will hinder players.
package playlist

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// Package is a playlist or a manifest with all that it leads to. Its paths are those of the tree that it was read in.
type Package struct {
	Entry string
	Kind  Kind
	// Files are those that exist, the entry among them.
	Files map[string]fs.FileInfo
	// Missing are the files that it needs and that do not exist. Absent has all
	// that were looked for in vain: it reads the same until one of these or of Files changes.
	Missing, Absent map[string]bool
	// Unread are the playlists that it names and that are missing or list nothing, so that their segments are unknown.
	Unread []string
	// Tracks are the renditions of its picture, or of its sound if it has no picture.
	Tracks   []Track
	Duration time.Duration
	// BitRate is what its heaviest viewer needs. AverageRate leaves out what a heavy start adds to that.
	BitRate, AverageRate units.BitRate
	Warnings             Warnings
	// Err says why it cannot be played, if it cannot.
	Err error
}

// Kind is what a playlist is for.
type Kind string

// The kinds.
const (
	Master Kind = "master" // HLS, naming other playlists
	Media  Kind = "media"  // HLS, naming segments
	DASH   Kind = "dash"
	// Accessory is an HLS playlist of captions, thumbnails or key frames, which nobody watches alone.
	Accessory Kind = "accessory"
	// Opaque is a file in which no name at all could be read.
	Opaque Kind = "opaque"
)

// Track is the segments of one rendition.
type Track struct {
	Files []string
	// Rate is what a viewer of it needs, with the sound. It is zero for a track of key frames.
	Rate units.BitRate
	// From and To are the bytes that its ranges span, if it is ranges of one file.
	From, To units.Bytes
}

func (t *Track) add(name string, part byteRange) {
	if len(t.Files) == 0 {
		t.From = part.offset
	}
	if len(t.Files) == 0 || t.Files[len(t.Files)-1] != name {
		t.Files = append(t.Files, name)
	}
	if t.To = max(t.To, part.offset+part.length); len(t.Files) > 1 {
		t.From, t.To = 0, 0
	}
}

// Ladder returns the rates of its tracks.
func (p *Package) Ladder() rendition.Ladder {
	rates := make([]units.BitRate, len(p.Tracks))
	for i, track := range p.Tracks {
		rates[i] = track.Rate
	}
	return rendition.NewLadder(rates...)
}

// HasNoMedia reports whether the playlist leads to no file, as a list of songs or channels does.
func (p *Package) HasNoMedia() bool { return len(p.Files) <= 1 }

// maxKept bounds the texts that a Reader keeps.
const maxKept = 16 * units.MB

// Reader reads the playlists of one tree, out of which no name leads. It keeps the latest texts, so that
// one which several playlists name is fetched once. It is not safe for concurrent use.
type Reader struct {
	Tree fs.FS
	// TreeName is what messages call the tree, such as "the library".
	TreeName string

	texts map[filetree.Object][]byte
	kept  units.Bytes
}

// Read follows the playlist or manifest named entry.
func (r *Reader) Read(ctx context.Context, entry string) *Package {
	c := &contents{
		reader: r, ctx: ctx, entry: entry, kind: Media,
		files: map[string]fs.FileInfo{}, missing: map[string]bool{}, absent: map[string]bool{},
		spellings: map[string]*spelling.Files{}, published: map[string]string{},
	}
	if !c.add(entry) {
		c.fail(fmt.Errorf("%q: %w", entry, fs.ErrNotExist))
	} else if strings.EqualFold(path.Ext(entry), ".mpd") {
		c.readDASH()
	} else {
		c.readHLS()
	}
	if !c.namesAny {
		c.kind = Opaque
	}
	return &Package{
		Entry: entry, Kind: c.kind, Files: c.files, Missing: c.missing, Absent: c.absent, Unread: c.unread, Tracks: c.tracks,
		Duration: c.duration, BitRate: c.bitRate, AverageRate: cmp.Or(c.averageRate, c.bitRate), Warnings: c.warned, Err: c.err(),
	}
}

// text returns a playlist, which it fetches in one piece.
func (r *Reader) text(name string, info fs.FileInfo) ([]byte, error) {
	object := filetree.ObjectOf(name, info)
	if text, kept := r.texts[object]; kept {
		return text, nil
	}
	file, err := filetree.Open(r.Tree, name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if file.Size() > int64(maxPlaylistSize) {
		return nil, fmt.Errorf("it is over the limit of %s for a playlist", maxPlaylistSize)
	}
	text, err := file.ReadAll()
	if err == nil {
		text, err = gzipped.Unpack(text)
	}
	if err != nil {
		return nil, err
	}
	if r.kept += units.Bytes(len(text)); r.texts == nil || r.kept > maxKept {
		r.texts, r.kept = map[filetree.Object][]byte{}, units.Bytes(len(text))
	}
	r.texts[object] = text
	return text, nil
}

package blocks

import (
	"cmp"
	"maps"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Renditions are told from the names and sizes of the files, because reading every playlist would cost the archive's
// bytes. A wrong guess changes only which blocks give way together: they are found by their keys wherever they lie.
const (
	// minSegments is how many files must differ only in a number to be one rendition's segments, and not renditions themselves.
	minSegments = 10
	// maxRenditions bounds a title's pieces. What is smaller than all of those is one shared track.
	maxRenditions = 12
)

// layout is a version's files, and the piece that each byte belongs to. It never changes.
type layout struct {
	files []protocol.KeyedFile
	spots []spot // one for each file
}

// spot is where a file begins in its track.
type spot struct {
	track *track
	start units.Bytes
}

// track is a rendition, or what all viewers share.
type track struct {
	first partial.Piece
	size  units.Bytes
}

func newLayout(title partial.Key, files []protocol.KeyedFile, storage units.Bytes) *layout {
	l := &layout{files: files, spots: make([]spot, len(files))}
	renditions, shared := l.renditions()
	for rank, members := range renditions {
		// The key outlasts a version that only adds to the title, but not a new encoding.
		l.addTrack(partial.Piece{Key: title.Sub(int(partial.KeyOf(files[members[0]].Key.String()))), Title: title, Rendition: uint8(rank)}, members, storage)
	}
	l.addTrack(partial.Piece{Key: title.Sub(partial.Shared), Title: title, Rendition: partial.Shared}, shared, storage)
	return l
}

// renditions returns the indexes of the files of each, the largest first and in the order of play, and those of the other files.
func (l *layout) renditions() (renditions [][]int, shared []int) {
	series := map[string][]int{}
	for i, f := range l.files {
		series[withoutNumber(f.Name)] = append(series[withoutNumber(f.Name)], i)
	}
	var candidates [][]int
	for _, name := range slices.Sorted(maps.Keys(series)) {
		if members := series[name]; len(members) < minSegments {
			candidates = slices.AppendSeq(candidates, slices.Chunk(members, 1))
		} else {
			slices.SortStableFunc(members, func(a, b int) int { return cmp.Compare(len(l.files[a].Name), len(l.files[b].Name)) })
			candidates = append(candidates, members)
		}
	}
	sizes, total := make(map[int]units.Bytes, len(candidates)), units.Bytes(0)
	for _, members := range candidates {
		sizes[members[0]] = l.sizeOf(members)
		total += sizes[members[0]]
	}
	slices.SortStableFunc(candidates, func(a, b []int) int { return cmp.Compare(sizes[b[0]], sizes[a[0]]) })
	for _, members := range candidates {
		if len(renditions) < maxRenditions && sizes[members[0]] > total/200 && !manifest.IsPlaylist(l.files[members[0]].Name) {
			renditions = append(renditions, members)
		} else {
			shared = append(shared, members...)
		}
	}
	slices.Sort(shared)
	return renditions, shared
}

// withoutNumber takes the last number out of a name, leaving its folders and its extension.
func withoutNumber(name string) string {
	const digits = "0123456789"
	dir, base := path.Split(name)
	stem := strings.TrimSuffix(base, path.Ext(base))
	end := strings.LastIndexAny(stem, digits) + 1
	return dir + strings.TrimRight(stem[:end], digits) + base[end:]
}

func (l *layout) sizeOf(members []int) (size units.Bytes) {
	for _, i := range members {
		size += l.files[i].Size
	}
	return size
}

func (l *layout) addTrack(first partial.Piece, members []int, storage units.Bytes) {
	t := &track{first: first}
	for _, i := range members {
		l.spots[i] = spot{t, t.size}
		t.size += l.files[i].Size
	}
	parts := units.Bytes(partial.Parts(t.size, storage))
	parts = max(1, min(parts, t.size/Size))
	t.first.Parts, t.first.Size = uint8(parts), max(1, (t.size+parts-1)/parts)
}

// pieceOf returns the piece of the block that begins at an offset in a file.
func (l *layout) pieceOf(file int, offset units.Bytes) partial.Piece {
	at := l.spots[file]
	p := at.track.first
	p.Part = uint8((at.start + offset) / p.Size)
	p.Key = p.Key.Sub(int(p.Part))
	return p
}

func (l *layout) find(name string) (file int, found bool) {
	return slices.BinarySearchFunc(l.files, name, func(f protocol.KeyedFile, name string) int { return strings.Compare(f.Name, name) })
}

// blockAt returns the block that has a byte of a file.
func (l *layout) blockAt(file int, offset units.Bytes) blockID {
	return blockID{fileKey(l.files[file].Key[:]), uint32(offset / Size)}
}

func (l *layout) manifest() manifest.Manifest {
	m := make(manifest.Manifest, len(l.files))
	for i, f := range l.files {
		m[i] = manifest.File{Name: f.Name, Size: f.Size}
	}
	return m
}

func (l *layout) memory() (size units.Bytes) {
	for _, f := range l.files {
		size += fileMemory + units.Bytes(len(f.Name))
	}
	return size
}

package objectarchive

import (
	"iter"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/namemap"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// knownTitles is the cluster's titles that came from the store, in about 170 bytes each.
type knownTitles struct {
	byPath []*knownTitle
	// ids has their ids, composed.
	ids namemap.Map[bool]
}

// knownTitle is a protocol.Adopted. Its title and its entry are mostly parts of its path, and then share those bytes.
type knownTitle struct {
	path, title, entry               string
	version                          manifest.Digest
	generation                       uint64
	size                             units.Bytes
	copied, replaced, absorbed, sole bool
	// rare is nil for a title that has never been copied or renamed, as most in a large archive.
	rare *rareFacts
}

type rareFacts struct {
	digest, fingerprint manifest.Digest
	holders             []protocol.Origin
}

func collectKnown(titles iter.Seq[protocol.Adopted]) (k knownTitles) {
	for t := range titles {
		known := &knownTitle{
			path: t.Path, title: sharing(t.Path, t.Title), entry: sharing(t.Path, t.Entry), version: t.Version, generation: t.Generation,
			size: t.Size, copied: t.Copied, replaced: t.Replaced, absorbed: t.Absorbed, sole: t.Sole,
		}
		if !t.Digest.IsZero() || !t.Fingerprint.IsZero() || t.Holders != nil {
			known.rare = &rareFacts{t.Digest, t.Fingerprint, t.Holders}
		}
		k.byPath = append(k.byPath, known)
		k.ids.Set(spelling.Composed(t.Title), true)
	}
	// Of two titles with one path, the later counts.
	slices.Reverse(k.byPath)
	slices.SortStableFunc(k.byPath, func(a, b *knownTitle) int { return strings.Compare(a.path, b.path) })
	k.byPath = slices.CompactFunc(k.byPath, func(a, b *knownTitle) bool { return a.path == b.path })
	return k
}

// sharing returns part as a piece of whole, if it is one.
func sharing(whole, part string) string {
	if i := strings.LastIndex(whole, part); i >= 0 {
		return whole[i:][:len(part)]
	}
	return part
}

func (t *knownTitle) adopted() protocol.Adopted {
	a := protocol.Adopted{
		Path: t.path, Title: t.title, Entry: t.entry, Version: t.version, Generation: t.generation,
		Size: t.size, Copied: t.copied, Replaced: t.replaced, Absorbed: t.absorbed, Sole: t.sole,
	}
	if t.rare != nil {
		a.Digest, a.Fingerprint, a.Holders = t.rare.digest, t.rare.fingerprint, t.rare.holders
	}
	return a
}

func (k *knownTitles) search(path string) (int, bool) {
	return slices.BinarySearchFunc(k.byPath, path, func(t *knownTitle, path string) int { return strings.Compare(t.path, path) })
}

func (k *knownTitles) has(path string) bool {
	_, found := k.search(path)
	return found
}

// at returns the title from a path, or the zero value.
func (k *knownTitles) at(path string) protocol.Adopted {
	if i, found := k.search(path); found {
		return k.byPath[i].adopted()
	}
	return protocol.Adopted{}
}

// all yields the titles in the order of their paths.
func (k *knownTitles) all(yield func(path string, title protocol.Adopted) bool) {
	for _, t := range k.byPath {
		if !yield(t.path, t.adopted()) {
			return
		}
	}
}

func (k *knownTitles) paths(yield func(string) bool) {
	for _, t := range k.byPath {
		if !yield(t.path) {
			return
		}
	}
}

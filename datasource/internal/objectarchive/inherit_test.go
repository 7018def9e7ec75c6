package objectarchive

import (
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

func TestATouchedFileKeepsItsVersionWhileItsDiskIsDown(t *testing.T) {
	for content, keeps := range map[string]bool{film: true, strings.ToUpper(film): false} {
		withArchive(t, func(t *testing.T, s *Source, store *memoryStore) {
			const name = "a.mp4"
			store.objects[name] = []byte(content)
			old := file{File: manifest.File{Name: name, Size: filmFiles().Size()}, Object: filetree.Object{Path: name, Size: filmFiles().Size()}}
			touched := old
			touched.Object.Modified = time.Now()
			// It is not sole, and no holder is up.
			known := protocol.Adopted{Title: "film", Path: name, Entry: name, Size: old.Size, Version: manifest.Digest{1}, Digest: filmFiles().Digest()}
			must(t, s.index.save(replica{Title: known.Title, Generation: filmGeneration, Version: known.Version, Path: name}, []file{old}))

			p := probed{candidate: candidate{plan: plan{from: name}}, files: []file{touched}, offer: protocol.Offer{Version: manifest.Digest{2}, Entry: name}}
			must(t, (&scan{Source: s, known: new(collectKnown(slices.Values([]protocol.Adopted{known})))}).inherit(t.Context(), &p))
			if kept := p.offer.Version == known.Version; kept != keeps {
				t.Errorf("with the content %q, the version was kept: %v", content, kept)
			}
		})
	}
}

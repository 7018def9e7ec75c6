package objectarchive

import (
	"cmp"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// replica is a version of a title that the store holds.
type replica struct {
	Title      string `json:"title"`
	Generation uint64 `json:"generation"`
	// Version is protocol.Order's, so it is zero for a title that was uploaded.
	Version manifest.Digest `json:"version,omitzero"`
	Size    units.Bytes     `json:"size"`
	// Path is where the owner's files were adopted. It is empty for a copy that the agent has written.
	Path string `json:"path,omitempty"`
	// Former is set once an adopted one no longer counts as a replica. Its unchanged files are
	// still served, and a later scan can find from its list that they were only renamed or touched.
	Former bool `json:"former,omitempty"`

	// A written copy lies in Dir, and has a Digest. It is Partial while it is being written or erased.
	Dir     string          `json:"dir,omitempty"`
	Digest  manifest.Digest `json:"digest,omitzero"`
	Partial bool            `json:"partial,omitempty"`
	Corrupt bool            `json:"corrupt,omitempty"`
}

func (r replica) adopted() bool { return r.Path != "" }

func (r replica) versionID() manifest.Digest {
	if r.Version.IsZero() {
		return r.Digest
	}
	return r.Version
}

// file is one file of a replica. An adopted one has no digest.
type file struct {
	manifest.File
	Object filetree.Object `json:"object"`
	// First is the object in which these bytes were first adopted, if that is another.
	First *filetree.Object `json:"first,omitempty"`
}

// fileID is the same for the files of a title's versions that are known to have the same bytes.
type fileID struct {
	path, tag string
	size      units.Bytes
	modified  int64
}

func (f file) first() *filetree.Object { return cmp.Or(f.First, &f.Object) }

func (f file) id() fileID {
	o := f.first()
	return fileID{o.Path, o.Tag, o.Size, o.Modified.UnixNano()}
}

func findFile(files []file, name string) (f file, found bool) {
	i, found := slices.BinarySearchFunc(files, name, func(f file, name string) int { return strings.Compare(f.Name, name) })
	if found {
		f = files[i]
	}
	return f, found
}

func objectsOf(files []file) []filetree.Object {
	objects := make([]filetree.Object, len(files))
	for i, f := range files {
		objects[i] = f.Object
	}
	return objects
}

func manifestOf(files []file) manifest.Manifest {
	m := make(manifest.Manifest, len(files))
	for i, f := range files {
		m[i] = f.File
	}
	return m
}

// pathRecord is what the scans have learnt of one of the owner's files or packages.
type pathRecord struct {
	// Stamp is that of the last probe. If that failed, Refusal says why.
	Stamp   library.Stamp `json:"stamp"`
	Refusal string        `json:"refusal,omitempty"`
	// Title, Version and Generation are those of its last adoption, and Entry is its entry's path.
	Title      string          `json:"title,omitempty"`
	Version    manifest.Digest `json:"version,omitzero"`
	Generation uint64          `json:"generation,omitempty"`
	Entry      string          `json:"entry,omitempty"`
	// Keeps and Fingerprint are protocol.Offer's, and Warnings are those of the probe.
	Keeps       []manifest.Digest `json:"keeps,omitempty"`
	Fingerprint manifest.Digest   `json:"fingerprint,omitzero"`
	Warnings    []string          `json:"warnings,omitempty"`
	// Absorbed is set while its title is a part of another video.
	Absorbed bool `json:"absorbed,omitempty"`
	// Regrouped is set while its version has the files that an earlier release chose, and a scan would choose others.
	Regrouped bool `json:"regrouped,omitempty"`
	// Dismissed is set once the cluster has given that adoption up, as when the title is removed.
	Dismissed bool `json:"dismissed,omitempty"`
	// Rewrites counts the times that its content changed although its sizes and times did not.
	Rewrites int `json:"rewrites,omitempty"`
}

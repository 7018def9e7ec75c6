package objectarchive

import (
	"fmt"
	"path"
	"time"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// A written copy is plain files, which can be restored without vodplane:
//
//	vodplane/CLUSTER/SOURCE/TITLE.GENERATION/files/...    the title's files, under their own names
//	vodplane/CLUSTER/SOURCE/TITLE.GENERATION/SHA256SUMS   for sha256sum -c
//	vodplane/CLUSTER/SOURCE/TITLE.GENERATION/title.json   written last, so it marks a whole copy
const (
	filesDir     = "files"
	sumsFile     = "SHA256SUMS"
	recordFile   = "title.json"
	recordFormat = 1
)

// record describes a written copy. It has what is needed to make the index again.
type record struct {
	Format     int               `json:"version"`
	Title      string            `json:"title"`
	Generation uint64            `json:"generation,string"`
	Version    manifest.Digest   `json:"version_id,omitzero"`
	Entry      string            `json:"entry"`
	Duration   time.Duration     `json:"duration_ns"`
	BitRate    units.BitRate     `json:"bit_rate_bps"`
	Files      manifest.Manifest `json:"files"`
}

// ownDir is apart from that of any other agent, so several can share a store.
func (s *Source) ownDir() string {
	who := s.ControlPlane.Identity()
	return path.Join(OwnFolder, who.Cluster, who.Source)
}

func (s *Source) dirOf(title string, generation uint64) string {
	return path.Join(s.ownDir(), fmt.Sprintf("%s.%d", manifest.Legible(title), generation))
}

// namesIn returns all that a copy's folder holds, the record first.
func namesIn(files []file) []string {
	names := []string{recordFile, sumsFile}
	for _, f := range files {
		names = append(names, path.Join(filesDir, f.Name))
	}
	return names
}

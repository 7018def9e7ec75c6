package protocol

import (
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// The routes of partial copies, from feature level 3.
const (
	// PartialCheckPath is a controller's, and takes a POST: PartialCheck → PartialVerdict.
	PartialCheckPath = "/internal/v1/partial-check"
	// KeysPrefix is an archive's. It takes a GET with a copy's ticket and the title, and answers with KeyedFiles.
	KeysPrefix = "/internal/v1/keys/"
	// KeptPrefix is a disk's. It takes the same, and answers with the bytes that the disk has kept of that version.
	KeptPrefix = "/internal/v1/kept/"
	// HeldPrefix is like it, but answers with a sorted list of Span. ContentPrefix then gives those bytes.
	HeldPrefix = "/internal/v1/held/"
	// HomeParameter marks a request with FileParameter as that of a home disk, which counts its viewers' bytes itself.
	HomeParameter = "home"
)

// KeyedFiles is the files of one version in an archive, sorted by name.
type KeyedFiles struct {
	Version manifest.Digest `json:"version"`
	Files   []KeyedFile     `json:"files"`
}

// KeyedFile is a file with the hash of its archive, path, size, time and tag.
// Files with the same Key have the same bytes, whatever their versions.
type KeyedFile struct {
	Name string          `json:"name"`
	Size units.Bytes     `json:"size"`
	Key  manifest.Digest `json:"key"`
}

// Span is the bytes of a title's content from Start up to End.
type Span struct {
	Start units.Bytes `json:"start"`
	End   units.Bytes `json:"end"`
}

// Partial is the part of a heartbeat in which a disk describes its partial copies.
type Partial struct {
	// Kept is the storage that they take, and Titles how many they are.
	Kept   units.Bytes `json:"kept,omitempty"`
	Titles int         `json:"titles,omitempty"`
	// Filter has those titles.
	Filter TitleFilter `json:"filter,omitempty"`
	// TurnedAway is what more room would be worth.
	TurnedAway partial.Worth `json:"turned_away,omitempty"`
	// NearlyWhole lists some of those that lack little and were read lately.
	NearlyWhole []PartialCopy `json:"nearly_whole,omitempty"`
}

// PartialVersion names the version of which a disk has a partial copy.
type PartialVersion struct {
	Title   string         `json:"title"`
	Content ticket.Content `json:"content"`
}

// PartialCopy is how much of a version a disk has kept.
type PartialCopy struct {
	PartialVersion
	Kept units.Bytes `json:"kept"`
}

// Watched counts the bytes that an agent has sent to viewers since it started.
type Watched struct {
	// FromArchive were read from an archive for the viewer who got them, and FromDisk are all the others.
	FromArchive units.Bytes `json:"from_archive,omitempty"`
	FromDisk    units.Bytes `json:"from_disk,omitempty"`
	// Saved are those of FromDisk that belong to a partial copy or an adopted title.
	Saved units.Bytes `json:"saved,omitempty"`
}

// HomeNews is what a disk that can be a home learns from the answer to its heartbeat.
type HomeNews struct {
	// Archives has the URL of each archive that serves viewers.
	Archives map[string]string `json:"archives,omitempty"`
	// Withdrawals changes whenever a PartialCheck may get another verdict. Each controller counts for itself.
	Withdrawals uint64 `json:"withdrawals,omitempty"`
}

// PartialCheck asks which of a disk's partial copies are of no more use.
type PartialCheck struct {
	Identity
	Versions []PartialVersion `json:"versions,omitempty"`
}

// PartialVerdict answers a PartialCheck. A disk that is Draining keeps no partial copy at all.
type PartialVerdict struct {
	Gone     []PartialVersion `json:"gone,omitempty"`
	Draining bool             `json:"draining,omitempty"`
}

// TitleFilter is a Bloom filter of titles. So that a heartbeat stays small, it
// grows only up to maxFilter bytes, and then errs more and more often.
type TitleFilter []byte

const maxFilter, filterProbes = 2048, 3

// NewTitleFilter returns an empty filter for a number of titles.
func NewTitleFilter(titles int) TitleFilter { return make(TitleFilter, min(32*titles, maxFilter)) }

// Add enters a title, given as partial.KeyOf its id.
func (f TitleFilter) Add(title partial.Key) {
	for n := range filterProbes {
		bit := uint64(title.Sub(n)) % uint64(8*len(f))
		f[bit/8] |= 1 << (bit % 8)
	}
}

// MayHave is true of every title that was added, and of few others.
func (f TitleFilter) MayHave(title partial.Key) bool {
	for n := 0; n < filterProbes && len(f) > 0; n++ {
		if bit := uint64(title.Sub(n)) % uint64(8*len(f)); f[bit/8]&(1<<(bit%8)) == 0 {
			return false
		}
	}
	return len(f) > 0
}

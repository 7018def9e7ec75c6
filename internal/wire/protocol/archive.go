package protocol

import (
	"time"

	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// A controller's routes for the agents that adopt. Each takes a POST.
const (
	AdoptedPath = "/internal/v1/adopted" // Identity → list of Adopted
	AdoptPath   = "/internal/v1/adopt"   // Offers → list of OfferResult, in their order
	AbsorbPath  = "/internal/v1/absorb"  // Absorptions → nothing, from feature level 3
	PrunePath   = "/internal/v1/prune"   // Vanished → list of the titles that were removed
)

// The routes of an agent that adopts. A ticket follows each.
const (
	// ScanPrefix takes a POST of an api.ScanRequest, or a GET with the query
	// parameter number. Both answer with an api.Scan.
	ScanPrefix = "/internal/v1/scan/"
	// ConfirmPrefix takes a GET with a copy's ticket and the title. It
	// succeeds only if the store has that version at this moment.
	ConfirmPrefix = "/internal/v1/confirm/"
	// SharedPrefix takes a GET with a copy's ticket and the title, and the id of an older version as VersionParameter.
	// It answers with a map from the names of files to those of the older version's files that have the same bytes.
	SharedPrefix     = "/internal/v1/shared/"
	VersionParameter = "version"
)

// Adopted is a title that came from one of a source's paths.
type Adopted struct {
	Title   string          `json:"title"`
	Path    string          `json:"path"`
	Version manifest.Digest `json:"version,omitzero"`
	Digest  manifest.Digest `json:"digest,omitzero"`
	// Generation is that of the replica which is the owner's files, if they count as one.
	Generation uint64 `json:"generation,omitempty"`
	// Copied is set if the source has, or is getting, a copy of its own in their place.
	Copied bool `json:"copied,omitempty"`
	// Replaced is set if an upload has taken the place of the adopted version.
	Replaced bool `json:"replaced,omitempty"`

	// The rest comes only from a controller that supports level 3.
	Entry string      `json:"entry,omitempty"`
	Size  units.Bytes `json:"size,omitempty"`
	// Fingerprint is that of its last Offer.
	Fingerprint manifest.Digest `json:"fingerprint,omitzero"`
	// Absorbed is set while its files are a part of another video.
	Absorbed bool `json:"absorbed,omitempty"`
	// Sole is set if no other source has it. Holders are some that do and are up, disks first.
	Sole    bool     `json:"sole,omitempty"`
	Holders []Origin `json:"holders,omitempty"`
}

// Absorptions names the titles whose files have become parts of other videos, and those for which that has ended.
type Absorptions struct {
	Identity
	Absorbed []string `json:"absorbed,omitempty"`
	Freed    []string `json:"freed,omitempty"`
}

// Vanished asks the cluster to remove titles whose files have been missing for long enough.
type Vanished struct {
	Identity
	Titles []string `json:"titles"`
}

// Offers asks the cluster to adopt some titles.
type Offers struct {
	Identity
	Titles []Offer `json:"titles"`
}

// Offer is a file or package that a scan has probed.
type Offer struct {
	// IDs are the ids that it may get, best first.
	IDs      []string        `json:"ids"`
	Path     string          `json:"path"`
	Version  manifest.Digest `json:"version"`
	Size     units.Bytes     `json:"size"`
	Entry    string          `json:"entry"`
	Duration time.Duration   `json:"duration"`
	BitRate  units.BitRate   `json:"bitrate"`
	// Renditions is set for a package.
	Renditions rendition.Ladder `json:"renditions,omitempty"`
	// From is the path that the title had until now, if it was renamed. It needs feature level 3.
	From string `json:"from,omitempty"`
	// Fingerprint is the hash of the files' paths, sizes, times and tags. It is unset while that is
	// the Version, which it stops being when the same bytes are renamed or written again.
	Fingerprint manifest.Digest `json:"fingerprint,omitzero"`
	// Keeps has the title's older versions that share files with this one. The source goes on serving those of their files that are unchanged.
	Keeps []manifest.Digest `json:"keeps,omitempty"`
}

// OfferResult names the replica that an offer has become, or says why it has not.
type OfferResult struct {
	Title      string `json:"title,omitempty"`
	Generation uint64 `json:"generation,omitempty"`
	Refusal    string `json:"refusal,omitempty"`
	// Final is set if the same offer would always be refused.
	Final bool `json:"final,omitempty"`
}

// Archive is the part of a heartbeat that a source which adopts adds.
type Archive struct {
	// Location names the folder or the bucket.
	Location string `json:"location"`
	// Read counts the bytes read from it since the agent started.
	Read units.Bytes `json:"read"`
	// Trouble is what has lately gone wrong with it, short of failing as a whole.
	Trouble string `json:"trouble,omitempty"`
	// Scanning is set while a scan runs, which has dealt with Done of the Found titles.
	Scanning bool `json:"scanning,omitempty"`
	Found    int  `json:"found,omitempty"`
	Done     int  `json:"done,omitempty"`
	// Scanned is when a scan of everything last succeeded, and Skipped how many paths that left out.
	Scanned time.Time `json:"scanned,omitzero"`
	Skipped int       `json:"skipped,omitempty"`
	// ScanFailure says why the last scan failed.
	ScanFailure string `json:"scan_failure,omitempty"`
	// PruneAfter is the agent's setting, and PruneHeld says why its last scan pruned nothing in spite of that.
	PruneAfter time.Duration `json:"prune_after,omitempty"`
	PruneHeld  string        `json:"prune_held,omitempty"`
	// Files is the agent's --files.
	Files Files `json:"files,omitempty"`
}

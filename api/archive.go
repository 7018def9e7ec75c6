package api

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Archive describes a source of kind folder or s3. All but Writable, Copies, Missing and Absorbed is its agent's latest word.
type Archive struct {
	Location string `json:"location,omitempty" doc:"The folder, or the bucket and prefix"`
	Writable bool   `json:"writable"`
	Copies   int    `json:"copies" doc:"How many copies each of its replicas counts as"`
	Missing  int    `json:"missing" doc:"Adopted titles whose files have vanished or changed"`
	Absorbed int    `json:"absorbed,omitempty" doc:"Adopted titles whose files have become parts of other videos"`
	Read     Bytes  `json:"read" doc:"Bytes read from it since its agent started"`
	Trouble  string `json:"trouble,omitempty" doc:"What has lately gone wrong with it"`
	// Scanning is set while a scan runs, which has dealt with Done of the Found titles.
	Scanning bool `json:"scanning"`
	Found    int  `json:"found"`
	Done     int  `json:"done"`
	// Scanned is when a scan of everything last succeeded, and Skipped how many paths that left out.
	Scanned           time.Time `json:"scanned,omitzero"`
	Skipped           int       `json:"skipped"`
	ScanFailure       string    `json:"scan_failure,omitempty" doc:"Why the last scan failed"`
	PruneAfterSeconds float64   `json:"prune_after_seconds,omitempty" doc:"How long after its files have vanished a title is removed, if it is"`
	PruneHeld         string    `json:"prune_held,omitempty" doc:"Why such titles are not being removed"`
}

// ScanRequest asks an archive to look for new, changed and vanished files.
type ScanRequest struct {
	// Path limits the scan to a file or folder. What lies there is adopted even if its title was removed.
	Path string `json:"path,omitempty" maxLength:"4096" doc:"A file or folder of the archive. What lies there is adopted even if its title was removed"`
}

// Scan is how far a scan has come. Its lists are filled once it is done.
type Scan struct {
	Number int64  `json:"number"`
	State  string `json:"state" enum:"queued,running,done,failed"`
	Error  string `json:"error,omitempty" doc:"Why it failed"`
	// Found counts the titles in the archive, and Done those that the scan has dealt with.
	Found     int `json:"found"`
	Done      int `json:"done"`
	Adopted   int `json:"adopted"`
	Changed   int `json:"changed" doc:"Titles that got a new version"`
	Unchanged int `json:"unchanged"`
	// Skipped lists the first 100,000 of SkippedCount paths.
	SkippedCount int             `json:"skipped_count"`
	Skipped      []SkippedPath   `json:"skipped,omitempty"`
	Vanished     []VanishedFile  `json:"vanished,omitempty"`
	Absorbed     []AbsorbedTitle `json:"absorbed,omitempty"`
	// Warnings lists the first 100,000 things that will hinder the players of titles.
	Warnings []ScanWarning `json:"warnings,omitempty"`
}

// Ended reports whether the scan is done or has failed.
func (s Scan) Ended() bool { return s.State == "done" || s.State == "failed" }

// SkippedPath is a file or folder of an archive that did not become a title.
type SkippedPath struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

// VanishedFile is an adopted title whose path is no longer in the archive,
// or holds no sound video any more while the title has no other copy.
type VanishedFile struct {
	Title string `json:"title"`
	Path  string `json:"path"`
}

// AbsorbedTitle is an adopted title that has turned out to be a part of a video, as a rendition
// does when its master playlist arrives. It plays on until it is pruned.
type AbsorbedTitle struct {
	Title  string `json:"title"`
	Path   string `json:"path"`
	PartOf string `json:"part_of,omitempty" doc:"The path of the package, unless no playlist names it"`
}

// ScanWarning is something that will hinder the players of the title at a path.
type ScanWarning struct {
	Path    string `json:"path"`
	Warning string `json:"warning"`
}

// Prune names adopted titles to remove, or those that were removed.
type Prune struct {
	Titles []string `json:"titles" maxItems:"1000"`
}

// StartScan has an archive scanned as soon as any scan under way has ended. Follow it with Scan.
func (c *Client) StartScan(ctx context.Context, source string, request ScanRequest) (Scan, error) {
	scan, err := rpc.Do[Scan](ctx, c.pool, rpc.Call{Method: http.MethodPost, Path: route("sources", source, "scans"), Wait: 10 * time.Second}, request)
	return scan, explainNoRoute(err, "scan archives")
}

// Scan returns one of an archive's latest scans.
func (c *Client) Scan(ctx context.Context, source string, number int64) (Scan, error) {
	return rpc.Fetch[Scan](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: route("sources", source, "scans", strconv.FormatInt(number, 10)), Wait: 10 * time.Second})
}

// PruneSource removes titles whose files have vanished from an archive or were absorbed, with their copies on disk.
// It passes over any whose file is back, and returns those that it has removed, even with an error.
func (c *Client) PruneSource(ctx context.Context, source string, prune Prune) (Prune, error) {
	removed := Prune{Titles: []string{}}
	for titles := range slices.Chunk(prune.Titles, 1000) {
		batch, err := change[Prune](ctx, c, http.MethodPost, route("sources", source, "prune"), Prune{titles})
		if err != nil {
			return removed, err
		}
		removed.Titles = append(removed.Titles, batch.Titles...)
	}
	return removed, nil
}

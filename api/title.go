package api

import (
	"context"
	"iter"
	"net/http"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Title is one film or episode.
type Title struct {
	ID              string  `json:"id"`
	Size            Bytes   `json:"size"`
	DurationSeconds float64 `json:"duration_seconds"`
	BitRate         BitRate `json:"bitrate_bps"`
	// Digest is the SHA-256 of a single file, or of a package's list of files.
	// It is empty for an adopted title until the first whole copy has been made.
	Digest string `json:"digest"`
	// Version changes when the title is replaced, and at no other time. For an uploaded title it is the digest.
	Version string `json:"version,omitempty"`
	// Archive and Path say where an adopted title came from. Missing is set while that file has vanished or changed.
	Archive string `json:"archive,omitempty"`
	Path    string `json:"path,omitempty"`
	Missing bool   `json:"missing,omitempty"`
	// Absorbed is set while its files are a part of another video in that archive.
	Absorbed bool `json:"absorbed,omitempty"`
	// Entry is the file that a player opens, and PlayPath its path on a controller.
	Entry     string  `json:"entry"`
	PlayPath  string  `json:"play_path"`
	MinCopies int     `json:"min_copies"`
	Copies    int     `json:"copies" doc:"Verified, active copies on sources that are up"`
	Revenue   float64 `json:"revenue"`
	// Memory and CPU are what one stream needs.
	Memory Bytes      `json:"stream_memory"`
	CPU    Millicores `json:"stream_cpu_millicores"`
	Added  time.Time  `json:"added"`
}

// TitleUpdate changes the settings that are not nil.
type TitleUpdate struct {
	MinCopies *int        `json:"min_copies,omitempty" minimum:"1" maximum:"100"`
	Revenue   *float64    `json:"revenue,omitempty" exclusiveMinimum:"0" maximum:"1000000000"`
	BitRate   *BitRate    `json:"bitrate_bps,omitempty" minimum:"1" maximum:"1000000000000" doc:"It makes a title with renditions one of a fixed rate"`
	Memory    *Bytes      `json:"stream_memory,omitempty" minimum:"0" maximum:"1000000000000" doc:"0 means the controller's default"`
	CPU       *Millicores `json:"stream_cpu_millicores,omitempty" minimum:"0" maximum:"1000000" doc:"0 means the controller's default"`
}

// Renditions is the qualities among which a player of an HLS or DASH title chooses.
type Renditions struct {
	Title      string    `json:"title"`
	Rates      []BitRate `json:"rates_bps" doc:"Each with its sound, lowest first. A title of one rate has none, and so has one whose playlists have not been read yet"`
	Guaranteed BitRate   `json:"guaranteed_bps" doc:"What a new stream reserves: the title's bit rate, or less under a quality floor"`
}

// Placement is where a title is, where it should be, and what is being done about it.
type Placement struct {
	Title    string    `json:"title"`
	Replicas []Replica `json:"replicas"`
	Target   []Want    `json:"target"`
	Moves    []Move    `json:"moves"`
}

// Replica is a title on a source.
type Replica struct {
	Source     string   `json:"source"`
	Class      string   `json:"class" enum:"active,retiring,spare"`
	Cartridges []string `json:"cartridges,omitempty"`
	Corrupt    bool     `json:"corrupt,omitempty"`
	Unreadable bool     `json:"unreadable,omitempty"`
}

// Want is a source that should hold a title.
type Want struct {
	Source string `json:"source"`
	Kind   string `json:"kind" enum:"minimum,pinned,needed,extra"`
}

// Move is one step toward the target. One that waits has no source yet.
type Move struct {
	Title   string    `json:"title"`
	Op      string    `json:"op" enum:"copy,retire,reclaim,erase"`
	Source  string    `json:"source,omitempty"`
	Reason  string    `json:"reason"`
	Why     string    `json:"why,omitempty" doc:"The reason in plain words, and more exactly"`
	Size    Bytes     `json:"size"`
	Started time.Time `json:"started,omitzero"`
	Waiting string    `json:"waiting,omitempty" doc:"Why the move has not started"`
	Failure string    `json:"failure,omitempty" doc:"To which source the last attempt made no progress, and why"`
}

// Explanation says how the next viewer of a title would be treated, and why
// the title has the copies that it has.
type Explanation struct {
	Title string `json:"title"`
	// Result is "admitted", or the code of the refusal.
	Result  string    `json:"result"`
	Sources []Verdict `json:"sources"`
	// Copies is sentences about the title's replicas and moves.
	Copies []string `json:"copies"`
}

// Verdict is why one source would or would not take the next viewer.
type Verdict struct {
	Source string `json:"source"`
	Class  string `json:"class" enum:"absent,active,retiring,spare"`
	// Takes is set on each source that the viewer might be sent to.
	Takes bool `json:"takes"`
	// LoadFactor is missing where a resource is used up. Binding names the tightest resource.
	LoadFactor *float64 `json:"load_factor,omitempty"`
	Binding    string   `json:"binding,omitempty"`
	Reason     string   `json:"reason"`
	// Saves is what an active replica on a disk is worth.
	Saves *float64 `json:"saves_per_day,omitempty" doc:"Viewers a day, weighted by revenue, who would be late without this replica"`
}

// Titles yields every title, in order of id.
func (c *Client) Titles(ctx context.Context) iter.Seq2[Title, error] {
	return list[Title](ctx, c, route("titles"))
}

// Title returns one title.
func (c *Client) Title(ctx context.Context, id string) (Title, error) {
	return get[Title](ctx, c, route("titles", id), nil)
}

// UpdateTitle changes a title's settings.
func (c *Client) UpdateTitle(ctx context.Context, id string, update TitleUpdate) (Title, error) {
	return change[Title](ctx, c, http.MethodPatch, route("titles", id), update)
}

// RemoveTitle hides a title at once, and has its replicas erased.
func (c *Client) RemoveTitle(ctx context.Context, id string) error {
	return c.delete(ctx, route("titles", id))
}

// EvictTitle takes a title that has its minimum in an archive off the disks, until a
// viewer or the forecast asks for it. A replica that is being watched is only retired.
func (c *Client) EvictTitle(ctx context.Context, id string) (Placement, error) {
	return rpc.Fetch[Placement](ctx, c.pool, rpc.Call{Method: http.MethodPost, Path: route("titles", id, "eviction"), Wait: time.Second})
}

// Renditions returns a title's renditions.
func (c *Client) Renditions(ctx context.Context, id string) (Renditions, error) {
	return get[Renditions](ctx, c, route("titles", id, "renditions"), nil)
}

// Placement returns where a title is.
func (c *Client) Placement(ctx context.Context, id string) (Placement, error) {
	return get[Placement](ctx, c, route("titles", id, "placement"), nil)
}

// Explain says how a title's next viewer would be treated. It reserves nothing.
func (c *Client) Explain(ctx context.Context, id string) (Explanation, error) {
	return get[Explanation](ctx, c, route("titles", id, "explanation"), nil)
}

// Moves yields the moves in flight, and then those that wait.
func (c *Client) Moves(ctx context.Context) iter.Seq2[Move, error] {
	return list[Move](ctx, c, route("moves"))
}

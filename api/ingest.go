package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"time"

	"example.com/vodplane/api/internal/upload"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// NewTitle describes a title to add.
type NewTitle struct {
	ID string `json:"id"`
	// Entry is the file that a player opens.
	Entry           string  `json:"entry"`
	DurationSeconds float64 `json:"duration_seconds" minimum:"0.001" maximum:"31536000"`
	BitRate         BitRate `json:"bitrate_bps" minimum:"1" maximum:"1000000000000"`
	// The rest have defaults: two copies, a revenue of 1, and the controller's needs for a stream.
	MinCopies int        `json:"min_copies,omitempty" minimum:"1" maximum:"100"`
	Revenue   float64    `json:"revenue,omitempty" exclusiveMinimum:"0" maximum:"1000000000"`
	Memory    Bytes      `json:"stream_memory,omitempty" minimum:"0" maximum:"1000000000000"`
	CPU       Millicores `json:"stream_cpu_millicores,omitempty" minimum:"0" maximum:"1000000"`
	// Replace makes other content under a used id that title's new version. The title keeps its own
	// settings and its demand, and those who are watching the old version finish it.
	Replace bool `json:"replace,omitempty"`
}

// Content is a title's files.
type Content struct {
	FS fs.FS
	// Files are paths in FS, which become the paths in the title.
	Files []string
	// Progress, if set, is called as bytes are read, and Note when there is something to wait for.
	Progress func(read Bytes)
	Note     func(message string)
}

// Added is the result of AddTitle.
type Added struct {
	Title
	// Created is false if the cluster had the same content under this id already.
	Created bool `json:"created"`
	// Replaced is set if the content became a new version of a title that was there.
	Replaced bool `json:"replaced,omitempty"`
	// Repaired is set if it had no sound copy of it, so that the content was sent again.
	Repaired bool `json:"repaired,omitempty"`
	// Shortfall says why the title has fewer copies than its minimum.
	Shortfall string `json:"shortfall,omitempty"`
}

// AddTitle streams a title in, and returns once it has its minimum of verified
// copies, or as many as the cluster can hold. Adding the same content again
// changes nothing, unless it repairs a title that has no sound copy. Other
// content under a used id fails with CodeConflict, unless Replace is set.
func (c *Client) AddTitle(ctx context.Context, title NewTitle, content Content) (Added, error) {
	files, err := upload.List(content.FS, content.Files, content.Progress)
	if err != nil {
		return Added{}, problem.New(codeOfFiles(err), "%v", err)
	}
	if err := files.Check(title.Entry); err != nil {
		return Added{}, problem.New(codeOfFiles(err), "title %q: %v", title.ID, err)
	}
	note := content.Note
	if note == nil {
		note = func(string) {}
	}
	sending := sender{c, title, files, note}
	if title.Replace {
		if sending.title.Replace, err = sending.differs(ctx); err != nil {
			return Added{}, err
		}
	}
	digest, err := sending.ingest(ctx)
	added := Added{Created: err == nil, Replaced: sending.title.Replace}
	if !added.Replaced && HasCode(err, CodeConflict) {
		digest, added.Repaired, err = sending.compareAndRepair(ctx)
	}
	if err != nil {
		return Added{}, err
	}
	durability, err := c.awaitCopies(ctx, title.ID, note)
	if err != nil {
		return Added{}, fmt.Errorf("title %q was sent, but is not confirmed (adding it again is safe): %w", title.ID, err)
	}
	if added.Title, err = c.consistent().Title(ctx, title.ID); err == nil && added.Digest != digest.String() {
		err = otherContent(title.ID)
	}
	added.Shortfall = durability.Shortfall
	return added, err
}

func codeOfFiles(err error) Code {
	if errors.Is(err, manifest.ErrOverLimit) {
		return CodeOverLimit
	}
	return CodeInvalid
}

func (c *Client) consistent() *Client { return &Client{http: c.http, pool: c.pool} }

func otherContent(id string) error {
	return problem.New(problem.Conflict, "the id %q is in use for other content: choose another id, or replace that title with --replace", id)
}

func (c *Client) awaitCopies(ctx context.Context, id string, note func(string)) (protocol.Durability, error) {
	for {
		d, err := rpc.Fetch[protocol.Durability](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: route("titles", id, "durability"), Wait: time.Second})
		if err != nil || !d.Pending {
			return d, err
		}
		note(fmt.Sprintf("%d of %d copies are made", d.Copies, d.MinCopies))
	}
}

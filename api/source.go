package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Source is one agent with its storage.
type Source struct {
	ID    string     `json:"id"`
	Kind  string     `json:"kind" enum:"disk,tape,folder,s3"`
	State string     `json:"state" enum:"up,down,draining,drained,maintenance"`
	Mode  SourceMode `json:"mode" enum:"service,drain,maintenance"`
	// Down is set in any mode while the source is not up. State does not say so in maintenance.
	Down bool `json:"down,omitempty"`
	// Since is when the source last went up or down.
	Since time.Time `json:"since"`
	Zone  string    `json:"zone,omitempty"`
	Host  string    `json:"host,omitempty"`
	URL   string    `json:"url"`
	// Library is a tape source's kind of library, once its agent has been heard.
	Library string `json:"library,omitempty" enum:"linux,virtual,demo" doc:"A virtual library is files on one disk, and keeps nothing safe. So is that of vodplane dev, which is called demo"`
	// Archive is set for a source of kind folder or s3, whose Storage is zero because it has no limit.
	Archive *Archive `json:"archive,omitempty"`
	// Streams and Used include the tickets not yet used.
	Streams int64     `json:"streams"`
	Used    Resources `json:"used"`
	Limits  Resources `json:"limits"`
	Load    float64   `json:"load" doc:"The largest share of any limit that streams take"`
	Storage Bytes     `json:"storage"`
	Free    *Bytes    `json:"free,omitempty" doc:"What its file system still has room for"`
	// Stored leaves out Spare, whose space counts as free.
	Stored   Bytes `json:"stored"`
	Spare    Bytes `json:"spare"`
	Replicas int   `json:"replicas"`
	Moves    int   `json:"moves"`
	// Unknown counts replicas that the agent keeps although the cluster does not know them.
	Unknown     int     `json:"unknown_replicas,omitempty"`
	UnknownSize Bytes   `json:"unknown_size,omitempty"`
	Failure     string  `json:"failure,omitempty" doc:"Why the last copy to the source failed"`
	Fault       string  `json:"fault,omitempty" doc:"Why its storage has failed as a whole"`
	InUse       BitRate `json:"in_use_bps,omitempty" doc:"The bandwidth that streams have used in the last few seconds. An older agent does not say, and counts as using what they reserve"`
	Slowed      int64   `json:"slowed_streams,omitempty" doc:"The streams that may be playing a lower rendition for want of bandwidth"`
	// Partial is the storage that its PartialCopies take. It counts as free.
	Partial       Bytes   `json:"partial,omitempty"`
	PartialCopies int     `json:"partial_copies,omitempty"`
	Watched       Watched `json:"watched,omitzero"`
}

// Resources is an amount of each thing that streams use. In a limit, zero does not bind.
type Resources struct {
	Disk    BitRate    `json:"disk_bps,omitempty"`
	Network BitRate    `json:"network_bps,omitempty"`
	Memory  Bytes      `json:"memory,omitempty"`
	CPU     Millicores `json:"cpu_millicores,omitempty"`
	Streams int64      `json:"streams,omitempty"`
}

// SourceMode is what the operator wants of a source.
type SourceMode string

// The modes of a source.
const (
	ModeService     SourceMode = "service"
	ModeDrain       SourceMode = "drain"       // move its replicas elsewhere
	ModeMaintenance SourceMode = "maintenance" // move nothing, even if it goes down
)

// SourceUpdate sets a source's mode.
type SourceUpdate struct {
	Mode SourceMode `json:"mode" enum:"service,drain,maintenance"`
}

// Sources yields every source, in order of id.
func (c *Client) Sources(ctx context.Context) iter.Seq2[Source, error] {
	return list[Source](ctx, c, route("sources"))
}

// Source returns one source.
func (c *Client) Source(ctx context.Context, id string) (Source, error) {
	return get[Source](ctx, c, route("sources", id), nil)
}

// UpdateSource changes a source's mode. A drain goes on after the call returns.
func (c *Client) UpdateSource(ctx context.Context, id string, update SourceUpdate) (Source, error) {
	return change[Source](ctx, c, http.MethodPatch, route("sources", id), update)
}

// SourceRemoval says how to remove a source.
type SourceRemoval struct {
	// Force removes even a source that is up and not drained, or that has the last copy of a title.
	Force bool
}

// RemoveSource forgets a source that is drained, or gone for good.
func (c *Client) RemoveSource(ctx context.Context, id string, removal SourceRemoval) error {
	return c.delete(ctx, withQuery(route("sources", id), url.Values{"force": {strconv.FormatBool(removal.Force)}}))
}

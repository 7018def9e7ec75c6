package api

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Cluster is the controllers, as the one that was asked knows them.
type Cluster struct {
	ID string `json:"id"`
	// Leader is an id, and empty while there is none.
	Leader string `json:"leader"`
	// Self is the controller that answered.
	Self    string   `json:"self"`
	Members []Member `json:"members"`
	// Paused is set while automatic moves are stopped.
	Paused bool `json:"paused"`
	// FeatureLevel rises once every controller has been upgraded. A controller of level 1 leaves it at zero.
	FeatureLevel int `json:"feature_level"`
}

// Member is one controller.
type Member struct {
	ID          string `json:"id"`
	URL         string `json:"url"`
	RaftAddress string `json:"raft_address"`
	Voter       bool   `json:"voter"`
}

// ClusterUpdate changes the settings that are not nil.
type ClusterUpdate struct {
	Paused *bool `json:"paused,omitempty"`
}

// Status is a cluster's health.
type Status struct {
	Cluster
	Titles    int   `json:"titles"`
	Sources   int   `json:"sources"`
	SourcesUp int   `json:"sources_up"`
	Streams   int64 `json:"streams"`
	Moves     int   `json:"moves"`
	// Attention is empty when all is well. The gravest finding comes first.
	Attention []Finding `json:"attention"`
	// Recent is the last few warnings that have passed while this controller led, the latest first.
	Recent []PastFinding `json:"recent,omitempty"`
	// CatalogueSize is the size of one copy of every title.
	CatalogueSize Bytes `json:"catalogue_size,omitempty"`
	// Reserved is the bandwidth that streams reserve. InUse and Slowed are the sums of the sources'.
	Reserved BitRate `json:"reserved_bps,omitempty"`
	InUse    BitRate `json:"in_use_bps,omitempty"`
	Slowed   int64   `json:"slowed_streams,omitempty"`
	// QualityFloor is zero if the cluster has none.
	QualityFloor BitRate `json:"quality_floor_bps,omitempty"`
	// Watched is the sum of the sources'.
	Watched Watched `json:"watched,omitzero"`
}

// Finding is something that needs attention, in plain words.
type Finding struct {
	Severity string `json:"severity" enum:"critical,warning,notice"`
	Message  string `json:"message"`
	// Since is when a warning or a critical finding began, as far as this controller knows.
	Since time.Time `json:"since,omitzero"`
}

// PastFinding is the latest spell of a warning that has passed, with its message at its worst.
type PastFinding struct {
	Finding
	Until time.Time `json:"until"`
	Times int       `json:"times" doc:"How many spells there have been, each within an hour of the one before"`
}

// StateHash identifies one controller's state. Members at the same index have the same hash.
type StateHash struct {
	Index uint64 `json:"index"`
	Hash  string `json:"hash"`
}

// LeaderTransfer names the next leader, or leaves the choice open.
type LeaderTransfer struct {
	To string `json:"to,omitempty"`
}

// Cluster returns the members and the leader. It needs no quorum.
func (c *Client) Cluster(ctx context.Context) (Cluster, error) {
	return get[Cluster](ctx, c, route("cluster"), nil)
}

// Status returns what needs attention. It needs no quorum.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return rpc.Fetch[Status](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: route("cluster", "status"), Wait: 2 * time.Second})
}

// StateHash returns the hash of the state of the controller that answers.
func (c *Client) StateHash(ctx context.Context) (StateHash, error) {
	return get[StateHash](ctx, c, route("cluster", "hash"), nil)
}

// UpdateCluster changes the cluster's settings.
func (c *Client) UpdateCluster(ctx context.Context, update ClusterUpdate) (Cluster, error) {
	return change[Cluster](ctx, c, http.MethodPatch, route("cluster"), update)
}

// TransferLeadership makes another controller the leader.
func (c *Client) TransferLeadership(ctx context.Context, transfer LeaderTransfer) error {
	_, err := rpc.Do[rpc.None](ctx, c.pool, rpc.Call{Method: http.MethodPost, Path: route("cluster", "leader"), Wait: 2 * time.Second}, transfer)
	return err
}

// RemoveMember takes a controller out of the cluster.
func (c *Client) RemoveMember(ctx context.Context, id string) error {
	_, err := rpc.Fetch[rpc.None](ctx, c.pool, rpc.Call{Method: http.MethodDelete, Path: route("cluster", "members", id), Wait: 2 * time.Second})
	return err
}

// bulkTime is how much longer than other calls a backup or a restore may take.
const bulkTime = 2 * time.Minute

// Backup writes the controllers' state, which holds no video, to w.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	var backup bytes.Buffer
	call := rpc.Call{Method: http.MethodGet, Path: route("cluster", "backup"), Wait: bulkTime}
	if c.stale {
		call.Path += "?stale=true"
	}
	if err := c.pool.Stream(ctx, call, func(r io.Reader) error {
		backup.Reset()
		_, err := backup.ReadFrom(r)
		return err
	}); err != nil {
		return err
	}
	_, err := backup.WriteTo(w)
	return err
}

// Restore replaces the controllers' state with a backup, which they check first.
func (c *Client) Restore(ctx context.Context, backup io.Reader) error {
	body, err := io.ReadAll(backup)
	if err != nil {
		return err
	}
	call := rpc.Call{Method: http.MethodPost, Path: route("cluster", "restore"), Body: body, ContentType: "application/octet-stream", Wait: bulkTime}
	call.Request = rand.Text()
	_, err = rpc.Fetch[rpc.None](ctx, c.pool, call)
	return err
}

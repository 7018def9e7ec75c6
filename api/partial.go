package api

import "context"

// Watched counts the bytes that agents have sent to viewers, since each agent started.
type Watched struct {
	FromDisk    Bytes `json:"from_disk"`
	FromArchive Bytes `json:"from_archive" doc:"Bytes that were read from a folder or a bucket for the viewer, directly or through a home disk"`
	Saved       Bytes `json:"archive_bytes_saved" doc:"The part of from_disk that a folder or a bucket would have sent if there were no disks"`
}

// PartialCopies is what the disks have kept of a title because viewers read it there.
type PartialCopies struct {
	Title  string        `json:"title"`
	Home   string        `json:"home,omitempty" doc:"The disk that the next viewer would be sent to, unless a replica or an archive would serve them directly"`
	Copies []PartialCopy `json:"copies"`
}

// PartialCopy is the part of a title that one disk has.
type PartialCopy struct {
	Source string `json:"source"`
	Kept   Bytes  `json:"kept"`
}

// PartialCopies returns a title's partial copies, as far as their disks answer.
func (c *Client) PartialCopies(ctx context.Context, id string) (PartialCopies, error) {
	return get[PartialCopies](ctx, c, route("titles", id, "partial-copies"), nil)
}

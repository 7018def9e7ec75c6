package protocol

import "example.com/vodplane/internal/units"

// IngestAttempt stands beside a title's settings in a request for where to upload it.
type IngestAttempt struct {
	Size units.Bytes `json:"size" minimum:"1" maximum:"1000000000000000"`
	// Ingest is a name that the client makes up, and repeats while it waits.
	Ingest string `json:"ingest" minLength:"1" maxLength:"64"`
	// Again is set on a repeat, so that an ingest that has failed is not begun anew.
	Again bool `json:"again,omitempty"`
}

// Repair asks where to upload the original of a title that has no sound copy.
type Repair struct {
	Digest string `json:"digest" doc:"The title's, which the client has worked out from the original"`
}

// Ingest says where to upload a title, or why not yet.
type Ingest struct {
	UploadURL string `json:"upload_url,omitempty"`
	// Source is the one that UploadURL leads to.
	Source  string `json:"source,omitempty"`
	Waiting string `json:"waiting,omitempty"`
}

// Durability is how far a title is from its minimum.
type Durability struct {
	Copies    int `json:"copies"`
	MinCopies int `json:"min_copies"`
	// Pending is set while the title lacks its minimum and more copies are on their way.
	Pending bool `json:"pending"`
	// Shortfall says why a title that is not Pending lacks its minimum.
	Shortfall string `json:"shortfall,omitempty"`
}

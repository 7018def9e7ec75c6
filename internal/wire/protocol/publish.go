package protocol

import (
	"io/fs"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"example.com/vodplane/internal/storage/manifest"
)

// The routes of an archive for the gateways that publish it. Each takes a GET with a Publication's ticket, and a FileQuery.
const (
	// DescribePrefix answers with a PublishedFile.
	DescribePrefix = "/internal/v1/describe/"
	// PublishedPrefix takes one Range, and the file's ETag in If-Match. It answers 412 if the file is no longer that one.
	PublishedPrefix = "/internal/v1/published/"
)

// Files is which files an archive's agent lets gateways publish.
type Files string

// The values of --files.
const (
	NoFiles     Files = "none"
	PublicFiles Files = "public"
	AllFiles    Files = "all"
)

// Publishes reports whether any file may be published. An agent of an earlier release gives no value at all.
func (f Files) Publishes() bool { return f == PublicFiles || f == AllFiles }

// Publication is a controller's answer to a gateway that wants to publish an archive. One of its fields is set.
type Publication struct {
	Ticket  string `json:"ticket,omitempty"`
	Refusal string `json:"refusal,omitempty"`
}

// maxPublishedPath is the length in bytes of a bucket's longest key.
const maxPublishedPath = 1024

// IsPlainPath reports whether a path is the only way to write itself. No other is published, and none is
// cleaned up, so a platform that is asked about a path cannot take it for another file than the archive does.
func IsPlainPath(path string) bool {
	return len(path) <= maxPublishedPath && path != "." && fs.ValidPath(path) &&
		!strings.ContainsFunc(path, func(r rune) bool { return r == '\\' || unicode.IsControl(r) })
}

// FileQuery is a gateway's question about one path of an archive.
type FileQuery struct {
	Path string
	// Client is a hash of the viewer's address, by which requests for missing paths are limited.
	Client uint32
	// WasFound says that the gateway has seen the file before.
	WasFound bool
	// Authorizes is set by a gateway that needs TitleFile.Played.
	Authorizes bool
}

// Encode returns the query of a URL, with its question mark.
func (q FileQuery) Encode() string {
	return "?" + url.Values{
		"path": {q.Path}, "client": {strconv.FormatUint(uint64(q.Client), 10)},
		"found": {strconv.FormatBool(q.WasFound)}, "authorizes": {strconv.FormatBool(q.Authorizes)},
	}.Encode()
}

// ParseFileQuery undoes Encode.
func ParseFileQuery(values url.Values) FileQuery {
	client, _ := strconv.ParseUint(values.Get("client"), 10, 32) // all who give none share one limit
	return FileQuery{Path: values.Get("path"), Client: uint32(client), WasFound: values.Get("found") == "true", Authorizes: values.Get("authorizes") == "true"}
}

// PublishedFile is what an archive says of a path. A file that may not be published is not Found.
type PublishedFile struct {
	Found bool `json:"found,omitempty"`
	// Fresh is how much longer the answer holds. Stale is set if it is an old one, because the store gives no other.
	Fresh time.Duration `json:"fresh,omitempty"`
	Stale bool          `json:"stale,omitempty"`
	// Files is the agent's setting.
	Files Files `json:"files"`

	Size int64  `json:"size,omitempty"`
	ETag string `json:"etag,omitempty"`
	// InTitle is set if a title has the file as it is now, so that disks can serve it.
	InTitle *TitleFile `json:"in_title,omitempty"`
}

// TitleFile is where a title has a published file.
type TitleFile struct {
	Title   string          `json:"title"`
	Version manifest.Digest `json:"version"`
	// Name is the file's in the title, and Entry that of the file which a player opens.
	Name  string `json:"name"`
	Entry string `json:"entry"`
	// Played is set for the title's playlists and the media that they name.
	Played bool `json:"played,omitempty"`
	// Voucher is a ticket by which the archive tells a controller that it publishes a file of this version.
	Voucher string `json:"voucher"`
}

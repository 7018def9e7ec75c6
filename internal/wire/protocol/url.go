package protocol

import (
	"net/url"
	"strings"
)

// The first path segments of an agent's routes. A ticket and a title follow each.
const (
	// StreamPrefix serves a viewer a file, whose path comes last. The ticket
	// is a path segment so that a playlist's relative URLs inherit it.
	StreamPrefix = "/t/"
	// UploadPrefix takes a PUT of a new title, as NewUpload frames it, and answers with a Receipt.
	UploadPrefix = "/internal/v1/upload/"
	// ManifestPrefix and ContentPrefix serve another agent's copy. The second
	// takes the query parameters offset and priority.
	ManifestPrefix = "/internal/v1/manifest/"
	ContentPrefix  = "/internal/v1/content/"
	// CheckPrefix takes a POST from an agent whose copy did not match its digest.
	CheckPrefix = "/internal/v1/check/"
	// RenditionsPrefix answers a controller with a rendition.Ladder, from feature level 3. It takes
	// a copy's ticket, and the title's settings as EntryParameter and BitRateParameter.
	RenditionsPrefix = "/internal/v1/renditions/"
	EntryParameter   = "entry"
	BitRateParameter = "bitrate"
	// EndPrefix takes a POST that ends a stream, and answers with a Heartbeat.
	// Its ticket names no title.
	EndPrefix = "/internal/v1/end/"
)

// PlayPrefix starts a controller's route for viewers.
const PlayPrefix = "/play/"

// BounceParameter carries the Pass of a viewer whom an agent sends back to a controller.
const BounceParameter = "bounce"

// FileParameter makes a request under ContentPrefix one for a Range of the file that it names,
// which a gateway passes on to a viewer. An agent of level 1 ignores both, and goes by the offset.
const FileParameter = "file"

// TitleURL returns the URL of one of an agent's routes.
func TitleURL(agent, prefix, ticket, title string) string {
	return agent + prefix + ticket + "/" + url.PathEscape(title)
}

// StreamURL returns where an agent serves a file of a title.
func StreamURL(agent, ticket, title, file string) string {
	return agent + StreamPrefix + ticket + "/" + url.PathEscape(title) + "/" + escapeFile(file)
}

// PlayPath returns the controller's path for a title, or for a file of it.
func PlayPath(title, file string) string {
	if file == "" {
		return PlayPrefix + url.PathEscape(title)
	}
	return PlayPrefix + url.PathEscape(title) + "/" + escapeFile(file)
}

func escapeFile(file string) string {
	return strings.ReplaceAll(url.PathEscape(file), "%2F", "/")
}

// PassSeparator stands before the source in a Pass.
const PassSeparator = "."

// Pass joins a ticket, or a stream id, to its source, for a controller to read.
func Pass(source, text string) string { return text + PassSeparator + source }

// SplitPass undoes Pass.
func SplitPass(pass string) (source, text string) {
	text, source, _ = strings.Cut(pass, PassSeparator)
	return source, text
}

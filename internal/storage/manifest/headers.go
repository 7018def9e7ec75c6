package manifest

import (
	"encoding/hex"
	"hash/fnv"
	"path"
	"strings"
)

// taggedBytes is how much of a version's id its ETags start with.
const taggedBytes = 12

// EntityTag returns the ETag of a file in a version of a title, which is the same on every replica.
func EntityTag(version Digest, name string) string {
	h := fnv.New64a()
	h.Write([]byte(name))
	return `"` + hex.EncodeToString(h.Sum(version[:taggedBytes:taggedBytes])) + `"`
}

// VersionIn returns the start of the version's id that an EntityTag holds. The rest of the id is zero.
func VersionIn(tag string) (start Digest, ok bool) {
	decoded, err := hex.DecodeString(strings.Trim(tag, `"`))
	if err != nil || len(decoded) != taggedBytes+8 {
		return start, false
	}
	copy(start[:], decoded[:taggedBytes])
	return start, true
}

// ContentType returns the media type to serve a file with. It does not ask the
// host, whose tables lack most of these. What a browser could run as a page,
// such as HTML, XML or SVG, is application/octet-stream like all that is unknown.
func ContentType(name string) string {
	switch strings.ToLower(path.Ext(name)) {
	case ".mp4", ".m4v", ".f4v", ".cmfv", ".fmp4", ".ismv", ".m4f":
		return "video/mp4"
	case ".m4s":
		return "video/iso.segment"
	case ".m4a", ".cmfa", ".isma":
		return "audio/mp4"
	case ".cmft":
		return "application/mp4"
	case ".m3u8", ".m3u":
		return "application/vnd.apple.mpegurl"
	case ".mpd":
		return "application/dash+xml"
	case ".ts", ".m2ts", ".mts":
		return "video/mp2t"
	case ".webm":
		return "video/webm"
	case ".weba":
		return "audio/webm"
	case ".mkv":
		return "video/x-matroska"
	case ".mka":
		return "audio/x-matroska"
	case ".mov", ".qt":
		return "video/quicktime"
	case ".avi", ".divx":
		return "video/x-msvideo"
	case ".mpg", ".mpeg", ".vob":
		return "video/mpeg"
	case ".ogv":
		return "video/ogg"
	case ".flv":
		return "video/x-flv"
	case ".wmv", ".asf":
		return "video/x-ms-wmv"
	case ".3gp":
		return "video/3gpp"
	case ".3g2":
		return "video/3gpp2"
	case ".mxf":
		return "application/mxf"
	case ".aac":
		return "audio/aac"
	case ".ac3":
		return "audio/ac3"
	case ".ec3", ".eac3":
		return "audio/eac3"
	case ".mp3":
		return "audio/mpeg"
	case ".ogg", ".oga", ".opus":
		return "audio/ogg"
	case ".flac":
		return "audio/flac"
	case ".wav":
		return "audio/wav"
	case ".vtt", ".webvtt":
		return "text/vtt; charset=utf-8"
	case ".srt":
		return "application/x-subrip"
	case ".ttml", ".dfxp":
		return "application/ttml+xml"
	case ".ass", ".ssa":
		return "text/x-ssa"
	case ".jpg", ".jpeg":
		return "image/jpeg"
	case ".png":
		return "image/png"
	case ".webp":
		return "image/webp"
	}
	return "application/octet-stream"
}

package publish

import (
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/storage/manifest"
)

// header returns the headers that depend only on a file. A platform's users upload its files, so whatever
// a browser could open as a page is put in a sandbox, where it has no scripts and is of no origin.
func header(name, etag string) http.Header {
	kind := contentType(name)
	h := http.Header{"Content-Type": {kind}, "Etag": {etag}, "X-Content-Type-Options": {"nosniff"}}
	if !strings.HasPrefix(kind, "video/") && !strings.HasPrefix(kind, "audio/") { // which a browser could not play there
		h["Content-Security-Policy"] = []string{"sandbox"}
	}
	return h
}

// contentType adds to the types of a title's files what else a platform keeps. It does not ask the host, so all gateways agree.
func contentType(name string) string {
	switch strings.ToLower(path.Ext(name)) {
	case ".json":
		return "application/json"
	case ".txt":
		return "text/plain; charset=utf-8"
	case ".html", ".htm":
		return "text/html; charset=utf-8"
	case ".xhtml":
		return "application/xhtml+xml"
	case ".xml":
		return "application/xml"
	case ".css":
		return "text/css; charset=utf-8"
	case ".js", ".mjs":
		return "text/javascript; charset=utf-8"
	case ".csv":
		return "text/csv; charset=utf-8"
	case ".svg":
		return "image/svg+xml"
	case ".gif":
		return "image/gif"
	case ".avif":
		return "image/avif"
	case ".bmp":
		return "image/bmp"
	case ".ico":
		return "image/vnd.microsoft.icon"
	case ".pdf":
		return "application/pdf"
	case ".zip":
		return "application/zip"
	case ".torrent":
		return "application/x-bittorrent"
	case ".woff2":
		return "font/woff2"
	}
	return manifest.ContentType(name)
}

// caching returns the Cache-Control of a file whose description holds for some time more.
func caching(name string, left time.Duration, private bool) string {
	switch {
	case manifest.IsPlaylist(name) && private:
		return "private, no-cache"
	case manifest.IsPlaylist(name):
		return "no-cache"
	case private:
		return "private, max-age=" + strconv.Itoa(int(max(0, left)/time.Second))
	}
	return "public, max-age=" + strconv.Itoa(int(max(0, left)/time.Second))
}

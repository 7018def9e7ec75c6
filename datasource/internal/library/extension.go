package library

import (
	"path"
	"strings"

	"example.com/vodplane/internal/storage/manifest"
)

func extension(name string) string { return strings.ToLower(path.Ext(name)) }

// isVideo reports whether a file of this name may be a title by itself.
func isVideo(name string) bool {
	switch extension(name) {
	case ".m4s", ".m4f", ".cmfv":
		return false
	case ".mxf":
		return true
	}
	return strings.HasPrefix(manifest.ContentType(name), "video/")
}

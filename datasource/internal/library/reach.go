package library

import (
	"path"

	"example.com/vodplane/internal/storage/manifest"
)

// Reach returns the file or folder that a scan must see whole to tell what a path is. That is the path
// itself, or the folder of a playlist, unless earlier scans have found playlists in a folder above it.
func (m Memory) Reach(name string) string {
	if manifest.IsPlaylist(name) {
		name = path.Dir(name)
	}
	for dir := name; dir != "."; {
		dir = path.Dir(dir)
		if _, hasPlaylists := m.Folders[dir]; hasPlaylists {
			name = dir
		}
	}
	return name
}

package publish

import (
	"context"
	"errors"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
)

// Played returns the names of a title's playlists, and of the media that they name. A viewer who may have
// one of these may have them all. A key is no media, and a platform may guard it more closely. It fails only if read does.
func Played(ctx context.Context, files manifest.Manifest, read filetree.ReadFunc) (map[string]bool, error) {
	tree, err := filetree.ListingOf(files, read)
	if err != nil {
		return nil, err
	}
	reader, played := playlist.Reader{Tree: tree}, map[string]bool{}
	for _, f := range files {
		if !manifest.IsPlaylist(f.Name) || played[f.Name] {
			continue
		}
		p := reader.Read(ctx, f.Name)
		if errors.Is(p.Err, filetree.ErrUnreadable) || ctx.Err() != nil {
			return nil, errors.Join(p.Err, ctx.Err())
		}
		for name := range p.Files {
			if manifest.ContentType(name) != "application/octet-stream" {
				played[name] = true
			}
		}
		for _, track := range p.Tracks { // whose segments may have any name
			for _, name := range track.Files {
				played[name] = true
			}
		}
	}
	return played, nil
}

package library

import (
	"context"
	"maps"
	"path"
	"slices"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
)

// Preview finds titles in a listing that has not ended. Any key that is yet to come may be a playlist that names
// them, so it gives only those of which that is unlikely. A Scan of the whole listing has the last word.
type Preview struct {
	// learnt has the outlines that it has read, and reaches the folders that it leaves to that scan.
	learnt  map[string]*outline
	reaches map[string]bool
}

// NewPreview returns a preview that passes over all that the playlists of earlier scans reach.
func NewPreview(m Memory) *Preview {
	return &Preview{learnt: map[string]*outline{}, reaches: m.reaches()}
}

// Titles returns those in the next stretch of the listing. omit is as in ScanOptions.
func (p *Preview) Titles(ctx context.Context, stretch filetree.Stretch, omit func(path string) bool) (titles []Found) {
	if p.reaches["."] {
		return nil
	}
	var m Memory
	for f, err := range Scan(ctx, stretch.Listing, ScanOptions{Memory: &m, Omit: func(name string) bool { return p.reaches[name] || omit(name) }}) {
		if err == nil && f.Err == nil && stretch.Owns(f.Entry) && seemsSettled(f, m, stretch) {
			titles = append(titles, f)
		}
	}
	for name, o := range m.Playlists {
		if stretch.Owns(name) {
			p.learnt[name], p.reaches[o.Reach] = o, true
		}
	}
	return titles
}

// seemsSettled reports whether a title would stay as it is in the layouts that packagers make.
func seemsSettled(f Found, m Memory, stretch filetree.Stretch) bool {
	if f.Playlists == nil {
		return extension(f.Path) != ".ts" // it may be one of thousands of segments that come before their playlist
	}
	if slices.ContainsFunc(f.Playlists, func(name string) bool { return m.Playlists[name] == nil || m.Playlists[name].Fault != "" }) {
		return false
	}
	// A media playlist may be a rendition, whose master lies one folder up.
	if above := path.Dir(f.dir); m.Playlists[f.Entry].Kind == playlist.Media && above != "." {
		return stretch.ShowsWhole(above)
	}
	return stretch.ShowsWhole(f.dir)
}

// With returns a memory that also has what the preview has read, which spares reading that again.
func (p *Preview) With(m Memory) Memory {
	maps.Copy(p.learnt, m.Playlists)
	return Memory{Playlists: p.learnt}
}

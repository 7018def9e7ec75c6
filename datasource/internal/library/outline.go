package library

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// Memory is what scans have learnt from a library's playlists. It spares reads, and never changes what a
// scan of the whole library finds. The zero value is empty. Keep it as JSON between runs, and give it to one scan at a time.
type Memory struct {
	Playlists map[string]*outline `json:"playlists,omitempty"`
}

// outline is what a scan needs of a playlist and of all that it leads to. Its paths are the library's.
type outline struct {
	// Files exist, and Absent were looked for in vain. The rest holds while the Stamp of both stays the same.
	Files  nameList `json:"files"`
	Absent nameList `json:"absent,omitempty"`
	Stamp  Stamp    `json:"stamp"`
	// Unread are the playlists among those whose segments are unknown.
	Unread nameList `json:"unread,omitempty"`
	// Reach is the nearest folder that holds all that it needs, or would hold it.
	Reach    string        `json:"reach"`
	Kind     playlist.Kind `json:"kind"`
	Tracks   []track       `json:"tracks,omitempty"`
	Duration time.Duration `json:"duration,omitempty"`
	Live     bool          `json:"live,omitempty"`
	Fault    string        `json:"fault,omitempty"`

	// outage is set in place of all else if it could not be read this time.
	outage error
}

// track is a playlist.Track.
type track struct {
	Files nameList    `json:"files"`
	From  units.Bytes `json:"from,omitempty"`
	To    units.Bytes `json:"to,omitempty"`
}

func (m Memory) reaches() map[string]bool {
	reaches := map[string]bool{}
	for _, o := range m.Playlists {
		if o != nil {
			reaches[o.Reach] = true
		}
	}
	return reaches
}

// Reach returns the files and folders that a scan must see whole to tell what some paths are, as far as is known.
// They are the paths themselves, unless a path is a playlist, or lies within the reach of one. None holds another.
func (m Memory) Reach(names []string) []string {
	reaches, needed := m.reaches(), map[string]bool{}
	need := func(name string) {
		for dir := range filetree.Ancestors(name) {
			if reaches[dir] {
				name = dir
			}
		}
		needed[name] = true
	}
	liesInNeeded := func(name string) bool {
		return slices.ContainsFunc(slices.Collect(filetree.Ancestors(name)), func(dir string) bool { return needed[dir] })
	}
	for _, name := range names {
		if manifest.IsPlaylist(name) {
			name = path.Dir(name)
		}
		need(name)
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(needed)), liesInNeeded)
}

// outliner reads each playlist once in a scan, and not at all if it is remembered.
type outliner struct {
	reader     playlist.Reader
	remembered map[string]*outline
	outlines   map[string]*outline
	// named has the playlists that a master names, which need no outline of their own.
	named map[string]bool
}

func newOutliner(library fs.FS, m *Memory) *outliner {
	o := &outliner{reader: playlist.Reader{Tree: library, TreeName: "the library"}, outlines: map[string]*outline{}, named: map[string]bool{}}
	if m != nil {
		o.remembered = m.Playlists
	}
	return o
}

// noteAll begins with the likely masters and then works downward, since a master's outline spares those of the playlists that it names.
func (r *outliner) noteAll(ctx context.Context, names []string) error {
	rounds := map[int][]string{}
	for _, name := range names {
		round := 1 + strings.Count(name, "/")
		if o := r.remembered[name]; isMasterName(name) || o != nil && o.Kind == playlist.Master {
			round = 0
		}
		rounds[round] = append(rounds[round], name)
	}
	for _, round := range slices.Sorted(maps.Keys(rounds)) {
		r.noteByFolder(ctx, rounds[round])
	}
	return ctx.Err()
}

// parallelFolders hides a bucket's latency.
const parallelFolders = 16

// noteByFolder notes the playlists of several folders at once, and those of one folder in turn.
func (r *outliner) noteByFolder(ctx context.Context, names []string) {
	byFolder := map[string][]string{}
	for _, name := range names {
		if !r.named[name] {
			byFolder[path.Dir(name)] = append(byFolder[path.Dir(name)], name)
		}
	}
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(parallelFolders)
	for _, neighbours := range byFolder {
		group.Go(func() error {
			own := newOutliner(r.reader.Tree, &Memory{Playlists: r.remembered})
			for i := 0; i < len(neighbours) && ctx.Err() == nil; i++ {
				own.note(ctx, neighbours[i])
			}
			mu.Lock()
			defer mu.Unlock()
			maps.Copy(r.outlines, own.outlines)
			maps.Copy(r.named, own.named)
			return nil
		})
	}
	_ = group.Wait() // none fails
}

// note makes sure that a playlist has an outline, or that a master's covers it.
func (r *outliner) note(ctx context.Context, name string) {
	if r.named[name] || r.outlines[name] != nil {
		return
	}
	o := r.remembered[name]
	if o == nil || o.Stamp == "" || o.Stamp != r.stamp(ctx, o) {
		o = r.read(ctx, name)
	}
	if r.outlines[name] = o; o.Kind == playlist.Master {
		for file := range o.Files.all() {
			if file != name && manifest.IsPlaylist(file) && !r.isMaster(ctx, file, o) {
				r.named[file] = true
			}
		}
	}
}

// isMaster reports whether a playlist that a master names is one too, which is a fault and makes it no part of that one.
func (r *outliner) isMaster(ctx context.Context, name string, outer *outline) bool {
	if outer.Fault == "" {
		return false
	}
	r.note(ctx, name)
	return r.outlines[name] != nil && r.outlines[name].Kind == playlist.Master
}

func (r *outliner) stamp(ctx context.Context, o *outline) Stamp {
	stamp, _, _ := stampOf(ctx, r.reader.Tree, "", slices.Concat(o.Files, o.Absent)) // an empty one matches none
	return stamp
}

func (r *outliner) read(ctx context.Context, name string) *outline {
	p := r.reader.Read(ctx, name)
	o := &outline{Reach: path.Dir(name), Kind: p.Kind, Duration: p.Duration, Live: p.Warnings.IsLive()}
	// In an outage its segments would pass for titles. One forbidden playlist must not hide a whole library, though.
	if errors.Is(p.Err, filetree.ErrUnreadable) && !errors.Is(p.Err, fs.ErrPermission) {
		if o.outage = p.Err; r.remembered[name] != nil {
			o.Reach = r.remembered[name].Reach
		}
		return o
	}
	files := slices.Collect(maps.Keys(p.Files))
	for _, file := range slices.AppendSeq(files, maps.Keys(p.Missing)) {
		o.Reach = filetree.CommonFolder(o.Reach, file)
	}
	o.Files, o.Absent, o.Unread = packNames(files), packNames(slices.Collect(maps.Keys(p.Absent))), packNames(p.Unread)
	for _, t := range p.Tracks {
		o.Tracks = append(o.Tracks, track{packNames(t.Files), t.From, t.To})
	}
	if p.Err != nil {
		o.Fault = p.Err.Error()
	}
	// A missing file may come in another Unicode form, and a forbidden one be allowed, with no change of the stamp.
	mayDiffer := slices.ContainsFunc(slices.Collect(maps.Keys(p.Missing)), func(name string) bool { return !spelling.IsASCII(path.Base(name)) })
	if !mayDiffer && !errors.Is(p.Err, filetree.ErrUnreadable) {
		o.Stamp = stampAsRead(o, p)
	}
	return o
}

// stampAsRead stamps the files as the reader saw them, since they may have changed already.
func stampAsRead(o *outline, p *playlist.Package) Stamp {
	sum := newStamper()
	for name := range slices.Concat(o.Files, o.Absent).all() {
		sum.addFile(name, p.Files[name])
	}
	return sum.stamp()
}

// memory returns the outlines of this scan, with the earlier ones of the playlists that it has left out or could not read.
func (r *outliner) memory(omitted func(string) bool) Memory {
	m := Memory{Playlists: map[string]*outline{}}
	for name, o := range r.remembered {
		if now := r.outlines[name]; omitted(name) || now != nil && now.outage != nil {
			m.Playlists[name] = o
		}
	}
	for name, o := range r.outlines {
		if o.outage == nil && !r.named[name] {
			m.Playlists[name] = o
		}
	}
	return m
}

package objectarchive

import (
	"context"
	"io"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/publish"
	"example.com/vodplane/internal/storage/listcache"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// playlistsPatience is how long a viewer waits for a title's playlists to be read. It is less than a gateway waits for the agent.
const playlistsPatience = 2 * time.Second

// owners helps to find the title that has a published path. The index finds a title by its
// file or its folder, but knows a package that shares a folder only by its playlist.
type owners struct {
	// sharing has those packages, by the nearest folder that holds all their files.
	sharing atomic.Pointer[map[string][]span]
	// played has what publish.Played says of a version.
	played  *listcache.Cache[manifest.Digest, map[string]bool]
	reading singleflight.Group
	rescans rate.Sometimes
}

// span is a package with the paths of its first and last files, so that few lists of files need to be searched.
type span struct {
	path, first, last string
	generation        uint64
}

func newOwners() *owners {
	o := &owners{played: listcache.New[manifest.Digest, map[string]bool](cachedTitles, cachedFiles), rescans: rate.Sometimes{Interval: verdictTime}}
	o.sharing.Store(&map[string][]span{})
	return o
}

// listSharing brings owners.sharing up to date. Each scan ends with it.
func (s *Source) listSharing() {
	if !s.Publish.Files.Publishes() {
		return
	}
	known, sharing := map[uint64]span{}, map[string][]span{}
	for _, spans := range *s.owners.sharing.Load() {
		for _, one := range spans {
			known[one.generation] = one
		}
	}
	generations := map[string]uint64{}
	if err := s.index.eachPath(manifest.IsPlaylist, func(name string, record pathRecord) { generations[name] = record.Generation }); err != nil {
		s.Troubles.Note(err)
		return
	}
	for name, generation := range generations {
		one := known[generation]
		if one.path != name {
			_, files := s.adoption(generation)
			if len(files) == 0 {
				continue
			}
			one = span{name, files[0].Object.Path, files[len(files)-1].Object.Path, generation}
		}
		dir := filetree.CommonFolder(path.Dir(one.first), one.last)
		sharing[dir] = append(sharing[dir], one)
	}
	s.owners.sharing.Store(&sharing)
}

// adoption returns a replica with its files, or no files if the index lacks it.
func (s *Source) adoption(generation uint64) (replica, []file) {
	r, listed := s.index.replicaOrFormer(generation)
	if !listed {
		return r, nil
	}
	files, _ := s.index.filesOf(r) // without them, its paths are served from the store
	return r, files
}

// owner is a title that has a file.
type owner struct {
	replica replica
	files   []file
	file    file
	// entry is the name of the file that a player opens.
	entry string
}

// findOwner returns the title whose last adoption has a file at a path.
func (s *Source) findOwner(name string) (owner, bool) {
	if found, ok := s.ownerAt(name, name); ok {
		return found, true
	}
	for dir := range filetree.Ancestors(name) {
		if found, ok := s.ownerAt(dir, name); ok {
			return found, true
		}
		for _, one := range (*s.owners.sharing.Load())[dir] {
			if name < one.first || name > one.last {
				continue
			} else if found, ok := s.ownerAt(one.path, name); ok {
				return found, true
			}
		}
	}
	return owner{}, false
}

// ownerAt looks for a file in the title that was adopted at a path. Its files are in the order of their paths, since they share a folder.
func (s *Source) ownerAt(adopted, name string) (owner, bool) {
	record := s.index.path(adopted)
	if record.Generation == 0 || record.Absorbed {
		return owner{}, false
	}
	r, files := s.adoption(record.Generation)
	i, found := slices.BinarySearchFunc(files, name, func(f file, name string) int { return strings.Compare(f.Object.Path, name) })
	if !found {
		return owner{}, false
	}
	return owner{r, files, files[i], strings.TrimPrefix(record.Entry, strings.TrimSuffix(name, files[i].Name))}, true
}

// isPlayed reports whether a file is one of its title's playlists, or media that they name. If that cannot be found out, it is neither.
func (s *Source) isPlayed(ctx context.Context, o owner) bool {
	if manifest.IsPlaylist(o.file.Name) || !manifest.IsPlaylist(o.entry) {
		return manifest.IsPlaylist(o.file.Name)
	}
	version := o.replica.Version
	if played, known := s.owners.played.Get(version); known {
		return played[o.file.Name]
	}
	select {
	case <-s.owners.reading.DoChan(version.String(), func() (any, error) { return nil, s.readPlayed(context.WithoutCancel(ctx), o) }):
	case <-time.After(playlistsPatience):
	}
	played, _ := s.owners.played.Get(version)
	return played[o.file.Name]
}

func (s *Source) readPlayed(ctx context.Context, o owner) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	played, err := publish.Played(ctx, manifestOf(o.files), func(named filetree.Object, p []byte, offset int64) (int, error) {
		f, _ := findFile(o.files, named.Path)
		if len(p) == 0 {
			return 0, nil
		}
		body, err := s.Store.Read(ctx, f.Object, units.Bytes(offset), units.Bytes(len(p)))
		if err != nil {
			return 0, err
		}
		defer body.Close()
		return io.ReadFull(pace.Counted(body, &s.metrics.probes), p)
	})
	if err == nil {
		s.owners.played.Add(o.replica.Version, played, len(played))
	}
	return err
}

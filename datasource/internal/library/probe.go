package library

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"time"

	"example.com/vodplane/datasource/internal/container"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Media is a title as it lies on the user's disk.
type Media struct {
	Name     string   // the default title id
	Dir      string   // an absolute path without links
	Files    []string // slash paths below Dir, sorted bytewise
	Entry    string   // the one of Files that a player opens
	Size     units.Bytes
	Duration time.Duration
	BitRate  units.BitRate    // what plays it from the start; for a package, what its heaviest viewer needs
	Ladder   rendition.Ladder // of a package
	Warnings []string         // what it is accepted with, but hinders players
}

// streamStats are what a stream's cost follows from. Zero means unknown.
type streamStats struct {
	duration time.Duration
	bitRate  units.BitRate
}

func (f streamStats) complete() bool { return f.duration > 0 && f.bitRate > 0 }

// Probe describes a local file, a package's folder, or a playlist with the files
// that it names. A duration or bit rate that is not zero overrides what they say.
func Probe(ctx context.Context, path string, duration time.Duration, bitRate units.BitRate) (Media, error) {
	m, err := probeLocal(ctx, path, streamStats{duration, bitRate})
	if err != nil {
		return Media{}, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

func probeLocal(ctx context.Context, path string, given streamStats) (Media, error) {
	// The user chose the path itself, so links on it are followed.
	target, err := filetree.Resolve(path)
	if err != nil {
		return Media{}, err
	}
	library, name := splitLocal(target)
	m, err := prober{library: library, given: given, readsAll: true}.probe(ctx, Found{Path: name})
	if err != nil {
		return Media{}, err
	}
	library, name = splitLocal(path)
	m.Name, m.Dir = defaultName(library, name, m.Dir != "."), filepath.Join(filepath.Dir(target), m.Dir)
	return m, nil
}

// splitLocal returns a local path as the one entry that matters of a library.
func splitLocal(path string) (filetree.Folder, string) {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return filetree.Folder(filepath.Dir(path)), filepath.Base(path)
}

// Probed is a title of a library. Its Dir is a path in that library.
type Probed struct {
	Media
	// Objects are the Files, in the same order and with their paths in the library.
	Objects []filetree.Object
}

// ProbeFound is Probe for a title that Scan has found in a local folder.
func ProbeFound(ctx context.Context, library filetree.Folder, f Found) (Media, error) {
	if f.Playlists == nil {
		return Probe(ctx, library.Path(f.Path), 0, 0)
	}
	m, err := prober{library: library}.probe(ctx, f)
	if err == nil {
		m.Dir, err = filetree.Resolve(library.Path(m.Dir))
	}
	if err != nil {
		return Media{}, fmt.Errorf("%s: %w", library.Path(f.Path), err)
	}
	return m, nil
}

// ProbeIndex describes a title that Scan has found, and reads as little as it
// can. The bit rate is from the index, or else the mean. Errors do not repeat the path.
func ProbeIndex(ctx context.Context, library fs.FS, f Found) (Probed, error) {
	m, err := prober{library: library}.probe(ctx, f)
	if err != nil {
		return Probed{}, err
	}
	p := Probed{Media: m, Objects: make([]filetree.Object, len(m.Files))}
	var size units.Bytes
	for i, file := range m.Files {
		file = path.Join(m.Dir, file)
		info, err := fs.Stat(library, file)
		if err != nil {
			return Probed{}, filetree.Unreadable(err)
		}
		p.Objects[i] = filetree.ObjectOf(file, info)
		size += p.Objects[i].Size
	}
	if size != m.Size {
		return Probed{}, errStillWritten
	}
	return p, nil
}

type prober struct {
	library fs.FS
	given   streamStats
	// readsAll allows reading a whole file to find the rate that plays it from its start.
	readsAll bool
}

var errEmpty = errors.New("the file is empty")

func (p prober) probe(ctx context.Context, f Found) (Media, error) {
	m, err := p.describe(ctx, f)
	m.Name = f.Name
	m.Duration, m.BitRate = cmp.Or(p.given.duration, m.Duration), cmp.Or(p.given.bitRate, m.BitRate)
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
	case p.given.duration < 0 || p.given.bitRate < 0:
		err = errors.New("--duration and --bitrate must not be negative")
	case m.Duration <= 0 && m.BitRate <= 0:
		err = errors.New("its duration and bit rate are unknown: give --duration and --bitrate")
	case m.Duration <= 0:
		err = errors.New("its duration is unknown: give --duration")
	case m.BitRate <= 0:
		err = errors.New("its bit rate is unknown: give --bitrate")
	}
	return m, err
}

func (p prober) describe(ctx context.Context, f Found) (m Media, err error) {
	name := f.Path
	info, err := fs.Stat(p.library, name)
	switch {
	case f.Playlists != nil:
		m, err = p.found(ctx, f)
	case err != nil:
		return m, filetree.Unreadable(err)
	case info.IsDir():
		m, err = p.folder(ctx, name)
	case !info.Mode().IsRegular():
		return m, errors.New("it is neither a regular file nor a folder")
	case info.Size() == 0:
		return m, errEmpty
	case manifest.IsPlaylist(name):
		m, err = p.playlist(ctx, name)
	default:
		m, err = p.file(ctx, name)
	}
	for _, name := range m.Files {
		err = cmp.Or(err, manifest.CheckName(name))
	}
	return m, err
}

func (p prober) file(ctx context.Context, name string) (Media, error) {
	file, err := filetree.Open(p.library, name)
	if err != nil {
		return Media{}, err
	}
	defer file.Close()
	m := Media{Dir: path.Dir(name), Files: []string{path.Base(name)}, Entry: path.Base(name), Size: units.Bytes(file.Size())}
	if p.given.complete() {
		return m, nil
	}
	if err := checkDownloadNames(p.library, name); err != nil {
		return Media{}, err
	}
	read, err := container.Read(ctx, p.library, name, file, container.Options{ReadsAll: p.readsAll, SkipsRate: p.given.bitRate != 0})
	m.Duration, m.Warnings = read.Duration, read.Warnings
	m.BitRate = max(read.BitRate, playrate.Mean(m.Size, cmp.Or(p.given.duration, m.Duration)))
	return m, err
}

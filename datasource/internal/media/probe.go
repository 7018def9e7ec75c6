// Package media finds titles among a user's files, and reads their duration and bit rate.
package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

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
	BitRate  units.BitRate // what plays it from the start; for a package, what its heaviest viewer needs
	Warnings []string      // what it is accepted with, but hinders players
}

// streamStats are what a stream's cost follows from. Zero means unknown.
type streamStats struct {
	duration time.Duration
	bitRate  units.BitRate
}

func (f streamStats) complete() bool { return f.duration > 0 && f.bitRate > 0 }

// Probe describes a file, a package's folder, or a playlist with the files that
// it names. A duration or bit rate that is not zero overrides what they say.
func Probe(ctx context.Context, path string, duration time.Duration, bitRate units.BitRate) (Media, error) {
	given := streamStats{duration, bitRate}
	m, err := probe(ctx, path, given)
	m.Duration, m.BitRate = cmp.Or(duration, m.Duration), cmp.Or(bitRate, m.BitRate)
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
	case duration < 0 || bitRate < 0:
		err = errors.New("--duration and --bitrate must not be negative")
	case m.Duration <= 0 && m.BitRate <= 0:
		err = errors.New("its duration and bit rate are unknown: give --duration and --bitrate")
	case m.Duration <= 0:
		err = errors.New("its duration is unknown: give --duration")
	case m.BitRate <= 0:
		err = errors.New("its bit rate is unknown: give --bitrate")
	}
	if err != nil {
		return Media{}, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

func probe(ctx context.Context, path string, given streamStats) (m Media, err error) {
	// The user chose the path itself, so links on it are followed.
	target, err := resolve(path)
	if err != nil {
		return m, err
	}
	info, err := os.Stat(target)
	switch {
	case err != nil:
		return m, cause(err)
	case info.IsDir():
		m, err = probeFolder(ctx, target)
	case !info.Mode().IsRegular():
		return m, errors.New("it is neither a regular file nor a folder")
	case info.Size() == 0:
		return m, errors.New("the file is empty")
	case manifest.IsPlaylist(target):
		m, err = probePlaylist(ctx, target, given)
	default:
		m, err = probeFile(ctx, target, given)
	}
	for _, name := range m.Files {
		err = cmp.Or(err, manifest.CheckName(name))
	}
	m.Name = defaultName(path, info.IsDir())
	return m, err
}

func resolve(path string) (string, error) {
	target, err := filepath.EvalSymlinks(path)
	if err == nil {
		target, err = filepath.Abs(target)
	}
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	return target, cause(err)
}

// cause drops the operation and the path from an error of the file system.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// DefaultID returns the Name that Probe gives the title at path.
func DefaultID(path string) string {
	info, err := os.Stat(path)
	return defaultName(path, err == nil && info.IsDir())
}

// defaultName takes the folder's name where a playlist's own, such as master.m3u8, says nothing.
func defaultName(path string, isFolder bool) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	base := filepath.Base(path)
	switch {
	case isFolder:
		return base
	case manifest.IsPlaylist(base) && isCustomaryName(base):
		return filepath.Base(filepath.Dir(path))
	}
	return cmp.Or(strings.TrimSuffix(base, filepath.Ext(base)), base)
}

// errUnrecognised means that nothing at hand knows a file's container.
var errUnrecognised = errors.New("give --duration and --bitrate to take it as it is")

func probeFile(ctx context.Context, path string, given streamStats) (Media, error) {
	file, err := os.Open(path)
	if err != nil {
		return Media{}, cause(err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return Media{}, cause(err)
	}
	name := filepath.Base(path)
	m := Media{Dir: filepath.Dir(path), Files: []string{name}, Entry: name, Size: units.Bytes(info.Size())}
	if given.complete() {
		return m, nil
	}
	if content := io.NewSectionReader(file, 0, info.Size()); isMP4(content) {
		var index *movie
		if index, err = readMP4(ctx, content); err == nil {
			m.Duration = index.duration()
			m.BitRate, m.Warnings = index.startup.result()
		}
	} else if err = checkStatedLength(content); err == nil {
		if m.Duration, err = ffprobeDuration(ctx, path); err == nil && given.bitRate == 0 {
			m.BitRate, m.Warnings = ffprobeRate(ctx, path, m.Size)
		}
	}
	m.BitRate = max(m.BitRate, rate(m.Size, cmp.Or(given.duration, m.Duration)))
	return m, err
}

// rate is the mean bit rate, or zero if the duration is unknown.
func rate(size units.Bytes, duration time.Duration) units.BitRate {
	if duration < time.Millisecond {
		return 0
	}
	return min(size.Per(duration), maxBitRate)
}

// maxBitRate is beyond any source, and leaves room for sums.
const maxBitRate = 1e6 * units.Gbps

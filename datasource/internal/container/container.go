// Package container reads the duration and the bit rate of one video file. It reads
// MP4 and QuickTime itself, in three ranged reads as a rule, and asks ffprobe about the rest.
package container

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/units"
)

// Info is what a file says of itself. Zero means unknown.
type Info struct {
	Duration time.Duration
	BitRate  units.BitRate // what plays it from the start
	Warnings []string      // what hinders players
}

// Options says how much of a file may be read.
type Options struct {
	// ReadsAll allows reading the whole file, and not only its index or its start and end.
	ReadsAll bool
	// SkipsRate says that the bit rate is not worth reading the whole file for.
	SkipsRate bool
}

// errUnrecognised means that nothing at hand knows a file's container.
var errUnrecognised = errors.New("give --duration and --bitrate to take it as it is")

// Read describes file, which has been opened at name in a library.
func Read(ctx context.Context, library fs.FS, name string, file *filetree.Reader, o Options) (info Info, err error) {
	local, isLocal := library.(filetree.Folder)
	if content := file.Content(); isMP4(content) {
		info, err = describeMP4(ctx, file, isLocal, o)
	} else if err = cmp.Or(checkStatedLength(content), file.Err()); err == nil && isLocal {
		info, err = describeLocal(ctx, local.Path(name), file, o)
	} else if err == nil {
		info, err = describeRemote(ctx, file)
	}
	return info, cmp.Or(file.Err(), err)
}

func describeMP4(ctx context.Context, file *filetree.Reader, isLocal bool, o Options) (info Info, err error) {
	read := skimMP4
	if o.ReadsAll {
		read = readMP4
	}
	index, err := read(ctx, file.Content())
	if err != nil {
		return info, err
	}
	info.Duration = index.duration()
	info.BitRate, info.Warnings = index.startup.result()
	if isLocal { // nothing downloads into a bucket
		err = index.spots.check(file.Direct(), o.ReadsAll)
	}
	return info, err
}

func describeLocal(ctx context.Context, path string, file *filetree.Reader, o Options) (info Info, err error) {
	if err := checkFilled(file.Content(), o.ReadsAll); err != nil {
		return info, err
	}
	url := "file:" + path
	if info.Duration, err = ffprobeDuration(ctx, url); err == nil && o.ReadsAll && !o.SkipsRate {
		info.BitRate, info.Warnings = ffprobeRate(ctx, url, units.Bytes(file.Size()))
	}
	return info, err
}

func describeRemote(ctx context.Context, file *filetree.Reader) (Info, error) {
	url, stop, err := serveOnLoopback(ctx, file)
	if err != nil {
		return Info{}, err
	}
	duration, err := ffprobeDuration(ctx, url)
	return Info{Duration: duration}, cmp.Or(stop(), err)
}

// warning returns Info.Warnings with one entry. A test wants each format explained in docs/alerts.md.
func warning(format string, args ...any) []string { return []string{fmt.Sprintf(format, args...)} }

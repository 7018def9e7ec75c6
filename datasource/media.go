package datasource

import (
	"context"
	"time"

	"example.com/vodplane/datasource/internal/media"
	"example.com/vodplane/internal/units"
)

// Media is a title as it lies on the user's disk: its files, the one that a
// player opens, and its size, duration and bit rate.
type Media = media.Media

// Skipped is a file or folder of a library that is part of no title, and why.
type Skipped = media.Skipped

// Probe describes the title at path: a video file, the folder of an HLS or DASH
// package, or a package's playlist or manifest, which stands for the files that
// it names. A duration or bit rate that is not zero overrides what the files
// say, and with both any file that is not empty is taken.
//
// Probe reads MP4, HLS and DASH itself and other containers through ffprobe. It
// follows no URL, and no name or link that leads out of a package's folder.
func Probe(ctx context.Context, path string, duration time.Duration, bitRate units.BitRate) (Media, error) {
	return media.Probe(ctx, path, duration, bitRate)
}

// ScanLibrary returns a path for Probe for each video file and each package at
// any depth in dir, and all else that it found there. It writes nothing.
func ScanLibrary(dir string) (paths []string, skipped []Skipped, err error) {
	return media.ScanLibrary(dir)
}

// DefaultID returns the Name that Probe gives the title at path, without reading it.
func DefaultID(path string) string { return media.DefaultID(path) }

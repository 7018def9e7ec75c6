package datasource

import (
	"context"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
)

// Media is a title as it lies on the user's disk.
type Media struct {
	// Name is the default id: the name of the folder, or of the file without its extension.
	Name string
	// Dir is an absolute path without links, and Files are slash paths below it, in order.
	Dir   string
	Files []string
	// Entry is the one of Files that a player opens.
	Entry    string
	Size     api.Bytes
	Duration time.Duration
	// BitRate is the lowest constant rate that plays a file from its start after
	// two seconds of buffering, and never below its mean. For a package it is
	// what its heaviest viewer needs.
	BitRate api.BitRate
	// Warnings say what will hinder players, although the title can be added.
	Warnings []string
}

// ProbeOptions override what the files say, where they are not zero. With both
// a Duration and a BitRate, any file that is not empty is taken.
type ProbeOptions struct {
	Duration time.Duration
	BitRate  api.BitRate
}

// CheckFinished returns an error if a title's files change within two seconds, as
// those of a recording do. It waits only if one of them was written a moment ago.
func (m Media) CheckFinished(ctx context.Context) error {
	return library.SettleRecent(ctx, filetree.Folder(m.Dir), m.Files, m.Size)
}

// Probe describes the title at path: a video file, the folder of an HLS or DASH
// package, or a package's playlist or manifest, which stands for the files that it names.
//
// Probe reads MP4, HLS and DASH itself and other containers through ffprobe. It
// follows no URL, and no name or link that leads out of a package's folder.
func Probe(ctx context.Context, path string, o ProbeOptions) (Media, error) {
	m, err := library.Probe(ctx, path, o.Duration, o.BitRate)
	return mediaOf(m), err
}

func mediaOf(m library.Media) Media {
	return Media{Name: m.Name, Dir: m.Dir, Files: m.Files, Entry: m.Entry, Size: m.Size, Duration: m.Duration, BitRate: m.BitRate, Warnings: m.Warnings}
}

// Package library finds the titles in a tree of files, names them, and describes
// each. "title import" and the archives that adopt share it. Package filetree says
// what a tree must offer, and packages container and playlist read the files.
//
// # Adopting
//
//	var titles []Found
//	for found, err := range Scan(ctx, library, ScanOptions{Memory: memory}) {
//		// An error ends the scan, which then says nothing of the rest.
//		// Report a found.Err, and pass over a title whose Stamp is known.
//		titles = append(titles, found)
//	}
//	ids := ChooseIDs(slices.Values(titles), isTaken) // only for the paths that have no id yet
//	for i, found := range titles {                   // any number at once
//		err := Settle(ctx, library, found)
//		probed, err := ProbeIndex(ctx, library, found)
//	}
//
// A [Preview] finds the first titles of a bucket while it is still being listed,
// and [Keep] makes a title small enough to hold a million.
//
// [Scan] opens nothing but playlists. With the [Memory] of an earlier scan it
// opens only those that have changed, or whose files have. A title's [Stamp] comes from
// names, sizes, times and tags alone: while it stays the same there is no need
// to probe again, whether the probe succeeded or not.
//
// The exceptions are [filetree.ErrUnreadable] and [ErrUnfinished], from any function here
// or in [Found.Err]. They pass no judgement on the title: try it again at the
// next scan, and do not take what lies at or below that path to have vanished.
//
// [ProbeIndex] reads an ordinary MP4 in at most three ranged reads, and each
// playlist in one. It sizes segments without opening them. For other containers
// ffprobe reads the start and the end. [Probe] is for a local path that is
// about to be uploaded, and may read all of it for a better bit rate.
//
// A playlist may spell a file's name in another Unicode form than the library
// does. Whoever serves a package must therefore match names as package spelling does.
package library

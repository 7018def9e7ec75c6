// Package media finds the titles in a library, names them, and reads their
// duration and bit rate. "title import" and the archives that adopt share it.
//
// # Libraries
//
// A library is an [fs.FS] that is also an [fs.StatFS] and an [fs.ReadDirFS], and
// whose files are [io.ReaderAt]. Paths in it have slashes, and "." is its top.
//
//   - A [Folder] is one on a local disk or a mount. It alone has links.
//   - A [Listing] is one made from a flat list of keys, as a bucket gives. Add
//     every key before scanning. It reads only through the function that it is
//     given, and leaving a key out of it hides that key from the scan.
//
// # Adopting
//
//	var titles []Found
//	for found, err := range Scan(ctx, library, ScanOptions{Memory: memory}) {
//		// An error ends the scan, which then says nothing of the rest.
//		// Report a found.Err, and pass over a title whose Stamp is known.
//		titles = append(titles, found)
//	}
//	ids := ChooseIDs(titles, isTaken) // only for the paths that have no id yet
//	for i, found := range titles {    // any number at once
//		err := Settle(ctx, library, found)
//		probed, err := ProbeIndex(ctx, library, found.Path)
//	}
//
// [Scan] opens nothing but playlists. With the [Memory] of an earlier scan it
// opens only those in folders that have changed. A title's [Stamp] comes from
// names, sizes, times and tags alone: while it stays the same there is no need
// to probe again, whether the probe succeeded or not.
//
// The exceptions are [ErrUnreadable] and [ErrUnfinished], from any function here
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
package media

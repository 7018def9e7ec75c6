// Package filetree gives a folder and a bucket one shape: an [fs.FS] that is also
// an [fs.StatFS] and an [fs.ReadDirFS], and whose files are [io.ReaderAt]. Paths
// in it have slashes, and "." is its top.
//
//   - A [Folder] is one on a local disk or a mount. It alone has links.
//   - A [Listing] is one made from the [Keys] of a bucket. It reads only through
//     the function that they were given, and leaving a key out hides it from a
//     scan. A [Stretch] is a part of one, while keys are still coming.
package filetree

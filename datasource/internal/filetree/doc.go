// Package filetree gives a folder and a bucket one shape: an [fs.FS] that is also
// an [fs.StatFS] and an [fs.ReadDirFS], and whose files are [io.ReaderAt]. Paths
// in it have slashes, and "." is its top.
//
//   - A [Folder] is one on a local disk or a mount. It alone has links.
//   - A [Listing] is one made from a flat list of keys, as a bucket gives. Add
//     every key before scanning. It reads only through the function that it is
//     given, and leaving a key out of it hides that key from a scan.
package filetree

package library

import (
	"fmt"
	"io/fs"
	"slices"
)

var errDownloading = fmt.Errorf("%w: it is still being downloaded, so try again later", ErrUnfinished)

// hasDownloadName reports whether a browser or download tool gives such a name to what is not yet whole.
func hasDownloadName(name string) bool {
	return slices.Contains([]string{".part", ".partial", ".crdownload", ".download", ".opdownload", ".filepart", ".!qb", ".!ut"}, extension(name))
}

// checkDownloadNames finds a download from its name, or from the control file
// that some tools keep beside one that has its final name already.
func checkDownloadNames(library fs.FS, name string) error {
	if hasDownloadName(name) {
		return errDownloading
	}
	for _, suffix := range []string{".aria2", ".lftp-pget-status"} {
		if _, err := fs.Stat(library, name+suffix); err == nil {
			return fmt.Errorf("%w, or delete the %s file beside it", errDownloading, suffix)
		}
	}
	return nil
}

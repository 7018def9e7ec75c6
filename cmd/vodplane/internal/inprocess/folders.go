package inprocess

import (
	"fmt"
	"os"
	"path/filepath"
)

// CheckFolders makes sure that the folder of videos which a flag names exists, and that
// nothing will be written inside it. It must come before anything makes dataDir.
func CheckFolders(flag, videos, dataDir string) error {
	library, err := os.Stat(videos)
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	if !library.IsDir() {
		return fmt.Errorf("%s %s is not a folder", flag, videos)
	}
	dir, err := filepath.Abs(dataDir)
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			dir = resolved
		}
		if info, err := os.Stat(dir); err == nil && os.SameFile(info, library) {
			return fmt.Errorf("the cluster's data would go in %s, which is inside %s: give --data-dir outside it", dataDir, flag)
		}
	}
	return err
}

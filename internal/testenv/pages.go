package testenv

import (
	"io/fs"
	"os"
	"path"
	"testing"
)

// Pages returns the paths of the manual's pages, from Root.
func Pages(t testing.TB) []string {
	t.Helper()
	pages := []string{"README.md"}
	if err := fs.WalkDir(os.DirFS(Root(t)), "docs", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".md" {
			pages = append(pages, name)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return pages
}

package filetree

import (
	"io/fs"
	"slices"
	"testing"
	"testing/fstest"
)

func TestFoldersAreComparedByWholeParts(t *testing.T) {
	for _, c := range []struct{ dir, name, common, below string }{
		{"a", "a/b/c", "a", "b/c"}, {"a", "ab/c", ".", "ab/c"}, {"a/b", "a/c/d", "a", "c/d"}, {".", "a", ".", "a"}, {"a", "a", "a", "."},
	} {
		if common := CommonFolder(c.dir, c.name); common != c.common || Below(common, c.name) != c.below || IsWithin(c.dir, c.name) != (common == c.dir) {
			t.Errorf("%+v: the common folder is %q", c, common)
		}
	}
	if got := slices.Collect(Ancestors("a/b/c")); !slices.Equal(got, []string{"a/b", "a", "."}) {
		t.Errorf("got %q", got)
	}
}

func TestAMountedFolderIsAllThatItsTreeHolds(t *testing.T) {
	tree := Mount(Sub(fstest.MapFS{"a/b/in": {}, "a/bb/out": {}, "a/out": {}}, "a/b"), "a/b")
	for name, exists := range map[string]bool{"a/b/in": true, "a/bb/out": false, "a/out": false} {
		if _, err := fs.Stat(tree, name); (err == nil) != exists {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

package filetree

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"
)

func keysOf(t *testing.T, paths ...string) *Keys {
	t.Helper()
	k := NewKeys("bucket", nil)
	for _, name := range paths {
		if err := k.Add(Object{Path: name, Size: 1}); err != nil {
			t.Fatalf("%q: %v", name, err)
		}
	}
	return k
}

func filesIn(t *testing.T, library fs.FS) (files []string) {
	t.Helper()
	if err := fs.WalkDir(library, ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			files = append(files, name)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return files
}

// A version's id is a hash of these, so they must come back as they were listed.
func TestAListingDescribesEachObjectAsItWasAdded(t *testing.T) {
	const md5 = "0123456789abcdef0123456789abcdef"
	for _, tag := range []string{"", "x", md5, md5 + "-17", strings.ToUpper(md5), md5[1:], md5[1:] + "g"} {
		for _, modified := range []time.Time{{}, time.Unix(-1, 0), time.Unix(1_800_000_000, 999_999_999), time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)} {
			want, k := Object{Path: strings.Repeat("é/", 300) + "a", Size: 5 << 40, Modified: modified, Tag: tag}, NewKeys("", nil)
			if err := k.Add(want); err != nil {
				t.Fatal(err)
			}
			if info, err := k.Listing(nil).Stat(want.Path); err != nil || !ObjectOf(want.Path, info).Is(want) || info.Name() != "a" {
				t.Errorf("the tag %q and the time %v give %+v, %v", tag, modified, info, err)
			}
		}
	}
}

func TestAKeyThatHasNoPlaceInATreeIsLeftOut(t *testing.T) {
	k := keysOf(t, "z", "a/", "a/b.mp4", "a b", "a.txt", "a", "c.mp4/d/x.mp4", "c.mp4", "n/o", "n", "z")
	for _, name := range []string{"../x.mp4", "/x.mp4", "a//x.mp4", "\xff.mp4", ".", strings.Repeat("x", maxPath+1)} {
		if err := k.Add(Object{Path: name, Size: 1}); err == nil {
			t.Errorf("%q was taken", name)
		}
	}
	var skipped []string
	l := k.Listing(func(name string, _ error) { skipped = append(skipped, name) })
	if files := filesIn(t, l); !slices.Equal(files, []string{"a/b.mp4", "a b", "a.txt", "c.mp4", "n", "z"}) || !slices.Equal(skipped, []string{"a", "c.mp4/d/x.mp4", "n/o", "z"}) {
		t.Errorf("it has %q, and leaves out %q", files, skipped)
	}
	if _, err := l.Stat("a/b"); err == nil {
		t.Error("the start of a name is taken for a folder")
	}
}

func TestStretchesOwnEachKeyOnceAndCutThroughNoFolderThatFits(t *testing.T) {
	var paths, owned []string
	for i := range 7000 {
		paths = append(paths, fmt.Sprintf("films/%02d/%d/%04d.ts", i/700, i%700/350, i))
	}
	k := keysOf(t, paths...)
	for s, ok := k.Stretch(); ok; s, ok = k.Stretch() {
		own := slices.DeleteFunc(filesIn(t, s), func(name string) bool { return !s.Owns(name) })
		owned = append(owned, own...)
		if film := own[0][:len("films/00")]; s.ShowsWhole("films") || s.ShowsWhole(".") || s.ShowsWhole(film) == (film == "films/09") {
			t.Errorf("the stretch from %s to %s is wrong about what it shows whole", s.first, s.last)
		}
	}
	if !slices.Equal(owned, paths[:len(paths)-margin-1]) {
		t.Errorf("the stretches own %d keys of %d", len(owned), len(paths))
	}
	if _, ok := keysOf(t, append(paths, "early")...).Stretch(); ok {
		t.Error("keys that come out of order give a stretch")
	}
}

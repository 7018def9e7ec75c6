package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"example.com/vodplane/datasource/internal/publish"
)

func newLibrary(t *testing.T, files ...string) (store *Store, must func(error)) {
	must = func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	store = &Store{filepath.Join(t.TempDir(), "library")}
	for _, name := range files {
		must(os.MkdirAll(filepath.Dir(store.local(name)), 0o750))
		must(os.WriteFile(store.local(name), []byte("text"), 0o600))
	}
	return store, must
}

func TestALinkGivesNoFileASecondPath(t *testing.T) {
	store, must := newLibrary(t, "private/a", "../outside/b", "../beside")
	for link, target := range map[string]string{
		"file": "private/a", "folder": "private", "up": "..", "root": "/", "out": "../outside", "../outside/back": "../library/private", "loop": "loop",
	} {
		must(os.Symlink(target, store.local(link)))
	}
	must(syscall.Mkfifo(store.local("pipe"), 0o600))
	for _, follow := range []bool{false, true} {
		for path, found := range map[string]bool{
			"private/a": true, "out/b": follow, "private": false, "private/a/b": false, "pipe": false, strings.Repeat("a", 300): false,
			"file": false, "folder/a": false, "up/beside": false, "up/library/private/a": false, "root" + store.local("private/a"): false, "out/back/a": false, "loop": false,
		} {
			if o, err := store.Looker(follow).Look(t.Context(), path); found && (err != nil || o.Size != 4) || !found && !errors.Is(err, publish.ErrNoFile) {
				t.Errorf("%s with follow %v: %+v, %v", path, follow, o, err)
			}
		}
	}
}

func TestAFolderThatWasEmptiedAnswersAndOneThatIsUnmountedDoesNot(t *testing.T) {
	store, must := newLibrary(t, "a")
	looker := store.Looker(false)
	look := func() error {
		_, err := looker.Look(t.Context(), "a")
		return err
	}
	must(look())
	must(os.Remove(store.local("a")))
	if err := look(); !errors.Is(err, publish.ErrNoFile) {
		t.Errorf("the last file was deleted: %v", err)
	}
	must(os.Rename(store.dir, store.dir+".away"))
	missing := look()
	must(os.Mkdir(store.dir, 0o750))
	for _, err := range []error{missing, look()} {
		if err == nil || errors.Is(err, publish.ErrNoFile) {
			t.Errorf("the folder is not mounted: %v", err)
		}
	}
}

// lenient finds a file by any case of its letters, and with its accent in either form.
type lenient struct{ fstest.MapFS }

func (l lenient) Lstat(name string) (fs.FileInfo, error) {
	for stored := range l.MapFS {
		if strings.EqualFold(stored, strings.ReplaceAll(name, "e\u0301", "é")) {
			return l.MapFS.Lstat(stored)
		}
	}
	return nil, fs.ErrNotExist
}

func TestAFileSystemThatIgnoresSpellingGivesNoFileASecondPath(t *testing.T) {
	dir := lenient{fstest.MapFS{"Private": {}, "é": {}, "1": {}}}
	for name, found := range map[string]bool{"Private": true, "private": false, "PRIVATE": false, "pRIVATE": false, "é": true, "e\u0301": false, "1": true} {
		if _, err := lstatExactly(dir, name); (err == nil) != found {
			t.Errorf("%q: %v", name, err)
		}
	}
}

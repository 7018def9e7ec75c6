package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestNoNameOrLinkLeadsOutOfAFolderThoughTheFolderMayBeALink(t *testing.T) {
	top, err := filepath.EvalSymlinks(t.TempDir())
	dir, linked := filepath.Join(top, "files"), filepath.Join(top, "linked")
	if err = errors.Join(err,
		os.MkdirAll(filepath.Join(dir, "low"), 0o750), os.WriteFile(filepath.Join(dir, "low", "0.ts"), []byte("video"), 0o600),
		os.WriteFile(filepath.Join(top, "secret"), nil, 0o600), os.Symlink("../secret", filepath.Join(dir, "out")),
		os.Symlink("..", filepath.Join(dir, "up")), os.Symlink("files", linked),
	); err != nil {
		t.Fatal(err)
	}
	for _, dir := range []string{dir, linked} {
		file, err := OS{}.Open(dir, "low/0.ts")
		if err != nil {
			t.Fatal(err)
		}
		if data, err := io.ReadAll(file); errors.Join(err, file.Close()) != nil || string(data) != "video" {
			t.Errorf("read %q, %v", data, err)
		}
		for _, name := range []string{"../secret", "low/../../secret", "out", "up/secret", filepath.Join(top, "secret")} {
			if _, err := (OS{}).Open(dir, name); err == nil {
				t.Errorf("%s was opened", name)
			}
		}
	}
}

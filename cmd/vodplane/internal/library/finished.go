package library

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"sync"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource"
)

// AddIfFinished is Add for media that may still be written, which it then refuses under the given name. To learn
// that takes up to two seconds, in which the upload runs up to the end of its first file. So none is stored before then.
func AddIfFinished(ctx context.Context, client *api.Client, name string, title api.NewTitle, media datasource.Media, content api.Content) (api.Added, error) {
	finished := sync.OnceValue(func() error {
		if err := media.CheckFinished(ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	})
	go func() { _ = finished() }() // its result is taken below
	added, err := add(ctx, client, title, media, content, func(files fs.FS) fs.FS { return heldBack{files, finished} })
	return added, cmp.Or(finished(), err)
}

// heldBack gives the last bytes of a file only if release returns no error.
type heldBack struct {
	fs.FS
	release func() error
}

func (h heldBack) Stat(name string) (fs.FileInfo, error) { return fs.Stat(h.FS, name) }

func (h heldBack) Open(name string) (fs.File, error) {
	file, err := h.FS.Open(name)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		_ = file.Close() // it was not read
		return nil, err
	}
	return &heldBackFile{file, info.Size(), h.release}, nil
}

type heldBackFile struct {
	fs.File
	left    int64
	release func() error
}

func (f *heldBackFile) Read(p []byte) (int, error) {
	if int64(len(p)) >= f.left {
		if err := f.release(); err != nil {
			return 0, err
		}
	}
	n, err := f.File.Read(p)
	f.left -= int64(n)
	return n, err
}

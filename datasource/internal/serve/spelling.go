package serve

import (
	"context"
	"errors"
	"io"

	"example.com/vodplane/internal/text/spelling"
)

// openAnySpelling opens a replica's file, whose name a viewer or a playlist may
// write in another Unicode form. It returns the name as the title has it.
func openAnySpelling(ctx context.Context, replica Replica, name string) (io.ReadSeekCloser, string, error) {
	file, err := replica.Open(ctx, name)
	if !errors.Is(err, ErrNoSuchFile) || spelling.IsASCII(name) {
		return file, name, err
	}
	for _, form := range spelling.Forms(name)[1:] {
		if file, err := replica.Open(ctx, form); !errors.Is(err, ErrNoSuchFile) {
			return file, form, err
		}
	}
	// Only a path that mixes the forms needs the whole list.
	files, err := replica.Manifest(ctx)
	if err != nil {
		return nil, name, err
	}
	composed := spelling.Composed(name)
	for _, listed := range files {
		if spelling.Composed(listed.Name) == composed {
			file, err := replica.Open(ctx, listed.Name)
			return file, listed.Name, err
		}
	}
	return nil, name, ErrNoSuchFile
}

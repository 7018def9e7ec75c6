package serve

import (
	"bytes"
	"io"

	"example.com/vodplane/internal/storage/gzipped"
)

// asPlayed returns a file as a player needs it: a playlist or captions that are stored compressed are unpacked.
func asPlayed(file io.ReadSeeker, name string) (io.ReadSeeker, error) {
	if !gzipped.IsText(name) {
		return file, nil
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	text, err := gzipped.Load(size, func(p []byte) error {
		_, err := readAt(file, p, 0)
		return err
	})
	if text != nil {
		return bytes.NewReader(text), nil
	}
	return file, err
}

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
		_, err := file.Seek(0, io.SeekStart)
		if remote, ok := file.(RemoteFile); ok && err == nil {
			err = remote.Begin(int64(len(p)))
		}
		if err == nil {
			_, err = io.ReadFull(file, p)
		}
		return err
	})
	if text != nil {
		return bytes.NewReader(text), nil
	}
	return file, err
}

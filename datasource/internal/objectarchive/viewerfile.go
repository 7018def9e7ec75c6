package objectarchive

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/units"
)

// viewerFile implements serve.RemoteFile. A response makes one long read of the store.
type viewerFile struct {
	servedReplica
	ctx    context.Context
	cancel context.CancelFunc
	file   file

	// mu is needed because a response with several ranges reads in a goroutine that can outlast it.
	mu     sync.Mutex
	offset units.Bytes
	body   io.ReadCloser
	reader io.Reader
}

func (f *viewerFile) Begin(length int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.open(units.Bytes(length))
}

func (f *viewerFile) open(length units.Bytes) error {
	body, err := f.source.Store.Read(f.ctx, f.file.Object, f.offset, length)
	if err == nil {
		buffered := bufio.NewReader(pace.Counted(body, &f.source.metrics.viewers))
		f.body, f.reader = body, buffered
		_, err = buffered.Peek(1)
	}
	f.source.readFailed(f.ctx, f.replica, err)
	return err
}

func (f *viewerFile) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.offset >= f.file.Size {
		return 0, io.EOF
	}
	if f.body == nil {
		if err := f.open(f.file.Size - f.offset); err != nil {
			return 0, err
		}
	}
	n, err := f.reader.Read(p)
	if f.offset += units.Bytes(n); !errors.Is(err, io.EOF) {
		f.source.readFailed(f.ctx, f.replica, err)
	}
	return n, err
}

func (f *viewerFile) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drop()
	switch whence {
	case io.SeekCurrent:
		offset += int64(f.offset)
	case io.SeekEnd:
		offset += int64(f.file.Size)
	}
	f.offset = units.Bytes(offset)
	return offset, nil
}

func (f *viewerFile) drop() {
	if f.body != nil {
		_ = f.body.Close() // it was only read
		f.body = nil
	}
}

func (f *viewerFile) Close() error {
	f.cancel()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drop()
	f.offset = f.file.Size
	return nil
}

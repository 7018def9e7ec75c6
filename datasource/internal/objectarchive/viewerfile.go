package objectarchive

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
)

// viewerFile implements serve.RemoteFile. A response makes one long read of the store.
type viewerFile struct {
	servedReplica
	ctx    context.Context
	cancel context.CancelFunc
	name   string

	// mu is needed because a response with several ranges reads in a goroutine that can outlast it.
	mu sync.Mutex
	// file is where the bytes lie, as holder has it.
	file   file
	holder replica
	// body, if it is open, gives the bytes from offset up to end.
	offset, end units.Bytes
	body        io.ReadCloser
	reader      io.Reader
}

func (f *viewerFile) Begin(length int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.end = f.offset + units.Bytes(length)
	return f.open()
}

func (f *viewerFile) open() error {
	for {
		f.drop()
		body, err := f.source.Store.Read(f.ctx, f.file.Object, f.offset, f.end-f.offset)
		if err == nil {
			buffered := bufio.NewReader(pace.Counted(body, &f.source.metrics.viewers))
			f.body, f.reader = body, buffered
			_, err = buffered.Peek(1)
		}
		switch {
		case err == nil:
			return nil
		case f.follow(err):
		case errors.Is(err, ErrChanged) && f.source.isOutdated(f.holder):
			return serve.ErrOutdated
		default:
			return err
		}
	}
}

// follow deals with the failure of a read, and reports whether the same bytes can now be read from another
// object. They can if the file was only renamed or written again, which a scan is given some time to find.
func (f *viewerFile) follow(err error) bool {
	title := f.replica.Title
	f.source.viewers.note(title)
	if f.source.readFailed(f.ctx, f.holder, err); !errors.Is(err, ErrChanged) || !f.replica.adopted() {
		return false
	}
	for waits := true; waits; waits = waits && clock.Sleep(f.ctx, verdictPoll) {
		waits = f.source.awaitsVerdict(title)
		if r, ok := f.source.find(title, ticket.ContentOf(f.replica.Version)); ok {
			if found, holder, err := f.source.locate(r, f.name); err == nil && !found.Object.Is(f.file.Object) {
				f.file, f.holder = found, holder
				return true
			}
		}
	}
	return false
}

func (f *viewerFile) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.offset >= f.file.Size {
		return 0, io.EOF
	}
	if f.body == nil {
		f.end = f.file.Size
		if err := f.open(); err != nil {
			return 0, err
		}
	}
	for {
		n, err := f.reader.Read(p)
		if f.offset += units.Bytes(n); n > 0 && !errors.Is(err, io.EOF) {
			return n, nil // a failure comes again at the next read
		} else if err == nil || errors.Is(err, io.EOF) || !f.follow(err) {
			return n, err
		} else if err := f.open(); err != nil {
			return 0, err
		}
	}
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

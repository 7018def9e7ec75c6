package blocks

import (
	"context"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"example.com/vodplane/internal/units"
)

// maxStretch is the most that is sent from the disk in one go, and so counted as read before it has been.
const maxStretch = 16 * Size

// File is one file of a version, for one viewer's response.
type File struct {
	*Version
	ctx    context.Context
	cancel context.CancelFunc
	file   int
	size   units.Bytes

	// mu is needed because a response with several ranges reads in a goroutine that can outlast it.
	mu sync.Mutex
	// The viewer wants the bytes from offset up to end.
	offset, end units.Bytes
	stretch     stretch
	// run gave the last block that was missing, and is kept open for the next.
	run *run
	// data is open on the piece that was read last.
	data   *os.File
	piece  *piece
	closed bool
}

// stretch is the bytes of a file from start up to end. They are in a flight, in memory, or else at an offset in the File's data.
type stretch struct {
	start, end units.Bytes
	flight     *flight
	memory     []byte
	offset     units.Bytes
}

// Open opens a file. It reads nothing yet. Close must follow.
func (v *Version) Open(ctx context.Context, name string) (*File, error) {
	i, found := v.files.find(name)
	if !found {
		return nil, ErrNoSuchFile
	}
	v.store.use(v.title)
	f := &File{Version: v, file: i, size: v.files.files[i].Size, end: v.files.files[i].Size}
	f.ctx, f.cancel = context.WithCancel(ctx)
	return f, nil
}

// Begin says that length bytes are wanted from the present offset, and returns once the first are at hand.
func (f *File) Begin(length int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.end = min(f.offset+units.Bytes(length), f.size); f.offset >= f.end {
		return nil
	}
	_, err := f.next()
	return err
}

// next makes the stretch the one that has the offset. It returns its bytes from there on, or nil if they are on the disk.
func (f *File) next() (data []byte, err error) {
	if f.closed {
		return nil, os.ErrClosed
	}
	for f.offset < f.stretch.start || f.offset >= f.stretch.end {
		f.locate()
	}
	switch skipped := int(f.offset - f.stretch.start); {
	case f.stretch.flight != nil:
		return f.stretch.flight.await(f.ctx, skipped)
	case f.stretch.memory != nil:
		return f.stretch.memory[skipped:], nil
	}
	return nil, nil
}

// locate finds the bytes at the offset. It leaves no stretch if they prove damaged, and are then missing at the next try.
func (f *File) locate() {
	if f.end <= f.offset {
		f.end = f.size
	}
	s, id, start := f.store, f.files.blockAt(f.file, f.offset), f.offset/Size*Size
	f.stretch = stretch{start: start, end: min(start+Size, f.size)}
	s.mu.Lock()
	now := time.Now()
	s.policy.Read(now, f.files.pieceOf(f.file, start), min(f.stretch.end, f.end)-f.offset)
	entry := f.title.at(id)
	if !entry.held() || units.Bytes(entry.length) != f.stretch.end-start {
		f.stretch.flight = s.fetch(f.Version, f.file, id, f.end)
		f.stretch.flight.run.users++
		s.leave(f.run)
		f.run = f.stretch.flight.run
		s.mu.Unlock()
		return
	}
	at := *entry
	for next := id.next(); at.checked && f.stretch.end < min(f.end, start+maxStretch); next = next.next() {
		follows := f.title.at(next)
		if !follows.held() || !follows.checked || follows.piece != at.piece || follows.offset != at.offset+f.stretch.end-start {
			break
		}
		s.policy.Read(now, f.files.pieceOf(f.file, f.stretch.end), min(units.Bytes(follows.length), f.end-f.stretch.end))
		f.stretch.end += units.Bytes(follows.length)
	}
	s.leave(f.run)
	if f.run = nil; at.piece.dataPath == "" {
		at.piece.dataPath = at.piece.path(dataSuffix)
	}
	path := at.piece.dataPath
	s.mu.Unlock()
	if f.stretch.offset = at.offset; at.checked && f.openData(at.piece, path) {
		return
	}
	f.stretch.end = start + units.Bytes(at.length)
	if f.stretch.memory = s.check(id, at); f.stretch.memory == nil {
		f.stretch = stretch{}
	}
}

// openData avoids os.Open, whose five further system calls cost a small segment a tenth of its rate.
func (f *File) openData(p *piece, path string) bool {
	if f.piece != p {
		f.closeData()
		if fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_CLOEXEC, 0); err == nil {
			f.data, f.piece = os.NewFile(uintptr(fd), path), p
		}
	}
	return f.piece == p
}

func (f *File) closeData() {
	if f.data != nil {
		_ = f.data.Close() // it was only read
		f.data, f.piece = nil, nil
	}
}

// doubt has the rest of a stretch on the disk checked again, after a failure that may be the disk's.
func (f *File) doubt() {
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	for offset := f.offset / Size * Size; offset < f.stretch.end; offset += Size {
		f.title.at(f.files.blockAt(f.file, offset)).checked = false
	}
	f.stretch = stretch{}
}

func (f *File) Read(p []byte) (n int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for n == 0 && len(p) > 0 {
		if f.offset >= f.size {
			return 0, io.EOF
		}
		data, err := f.next()
		if err != nil {
			return 0, err
		}
		if n = copy(p, data); data == nil {
			wanted := p[:min(units.Bytes(len(p)), f.stretch.end-f.offset)]
			if n, err = f.data.ReadAt(wanted, int64(f.stretch.offset+f.offset-f.stretch.start)); err != nil {
				f.doubt()
			}
		}
		f.offset += units.Bytes(n)
	}
	return n, nil
}

// Send writes the next length bytes. w gets those on the disk as an io.LimitedReader of an *os.File, so it can use sendfile.
func (f *File) Send(w io.Writer, length int64) (sent int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for sent < length && err == nil {
		if f.offset >= f.size {
			return sent, io.EOF
		}
		var data []byte
		if data, err = f.next(); err != nil {
			break
		}
		var n int64
		if data != nil {
			var written int
			written, err = w.Write(data[:min(int64(len(data)), length-sent)])
			n = int64(written)
		} else if n, err = f.sendData(w, min(int64(f.stretch.end-f.offset), length-sent)); err != nil {
			f.doubt()
		}
		sent, f.offset = sent+n, f.offset+units.Bytes(n)
	}
	return sent, err
}

func (f *File) sendData(w io.Writer, length int64) (int64, error) {
	if _, err := f.data.Seek(int64(f.stretch.offset+f.offset-f.stretch.start), io.SeekStart); err != nil {
		return 0, err
	}
	return io.CopyN(w, f.data, length)
}

// Seek implements io.Seeker. It reads nothing.
func (f *File) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch whence {
	case io.SeekCurrent:
		offset += int64(f.offset)
	case io.SeekEnd:
		offset += int64(f.size)
	}
	if offset < 0 {
		return 0, os.ErrInvalid
	}
	f.offset = units.Bytes(offset)
	return offset, nil
}

// Close lets go of the file. A block that is on its way is still kept.
func (f *File) Close() error {
	f.cancel()
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed {
		f.closed = true
		f.closeData()
		f.store.mu.Lock()
		defer f.store.mu.Unlock()
		f.store.leave(f.run)
		f.title.users--
	}
	return nil
}

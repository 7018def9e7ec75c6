package ticket

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"example.com/vodplane/internal/storage/durable"
)

// endedFile holds one record for each Ending, oldest first: two big-endian 64-bit numbers.
const (
	endedFile  = "ended-streams"
	recordSize = 16
)

// Ending says that a viewer's stream was ended, and when, in Unix milliseconds.
type Ending struct {
	Viewer Viewer `json:"viewer"`
	At     int64  `json:"at"`
}

// Ended remembers the viewers whose streams were ended last, up to a limit. A
// stream's id does not say when its ticket expires, so nothing else makes it
// forget. Its file is not flushed: it outlasts the process, but a power cut may
// lose the last entries. It is safe for concurrent use.
type Ended struct {
	// Unwritable, if set before use, says why the folder must not be written to now, or returns nil.
	Unwritable func() error

	limit int
	path  string

	// writing is taken before mu, so that no reader waits for the disk.
	writing sync.Mutex
	records int  // in the file
	behind  bool // a write failed, so the file lacks some

	mu      sync.RWMutex
	viewers map[Viewer]struct{}
	order   []Ending
	first   uint64 // the cursor of order[0]
}

// OpenEnded reads what a data folder remembers. The result can be used even
// with an error, which says what could not be read.
func OpenEnded(dir string, limit int) (*Ended, error) {
	e := &Ended{limit: limit, path: filepath.Join(dir, endedFile), viewers: map[Viewer]struct{}{}}
	data, err := os.ReadFile(e.path)
	if errors.Is(err, fs.ErrNotExist) {
		return e, nil
	}
	for e.behind = err != nil; len(data) >= recordSize; data = data[recordSize:] {
		e.insert(Ending{Viewer(binary.BigEndian.Uint64(data)), int64(binary.BigEndian.Uint64(data[8:]))})
		e.records++
	}
	return e, err
}

// Has reports whether a stream was ended, or another of the same viewer.
func (e *Ended) Has(id StreamID) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	_, found := e.viewers[id.Viewer()]
	return found
}

// Add remembers endings. An error means only that a restart would forget them.
func (e *Ended) Add(endings ...Ending) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	added := slices.DeleteFunc(slices.Clone(endings), func(ending Ending) bool { return !e.insert(ending) })
	if len(added) == 0 {
		return nil
	}
	var err error
	if e.Unwritable != nil {
		err = e.Unwritable()
	}
	switch {
	case err != nil:
	case e.behind || e.records+len(added) > 2*e.limit:
		err = e.rewrite()
	default:
		err = e.append(added)
	}
	e.behind = err != nil
	return err
}

func (e *Ended) insert(ending Ending) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, known := e.viewers[ending.Viewer]; known {
		return false
	}
	if len(e.order) == e.limit {
		if ending.At < e.order[0].At {
			return false // what was forgotten here must not come back from a peer, in place of something newer
		}
		delete(e.viewers, e.order[0].Viewer)
		e.order, e.first = e.order[1:], e.first+1
	}
	e.viewers[ending.Viewer], e.order = struct{}{}, append(e.order, ending)
	return true
}

// append writes over any part of a record that a crash has left.
func (e *Ended) append(endings []Ending) error {
	file, err := os.OpenFile(e.path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	err = writeEndings(io.NewOffsetWriter(file, int64(e.records)*recordSize), endings)
	e.records += len(endings)
	return errors.Join(err, file.Close())
}

func (e *Ended) rewrite() error {
	e.records = len(e.order)
	return durable.Write(e.path, func(w io.Writer) error { return writeEndings(w, e.order) })
}

func writeEndings(w io.Writer, endings []Ending) error {
	data := make([]byte, 0, len(endings)*recordSize)
	for _, ending := range endings {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, uint64(ending.Viewer)), uint64(ending.At))
	}
	_, err := w.Write(data)
	return err
}

// Since returns at most count of the endings from a cursor on, and the cursor
// after them. Cursors start at zero, and are good until the process ends.
func (e *Ended) Since(cursor uint64, count int) ([]Ending, uint64) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	start := int(min(max(cursor, e.first)-e.first, uint64(len(e.order))))
	end := min(start+count, len(e.order))
	return slices.Clone(e.order[start:end]), e.first + uint64(end)
}

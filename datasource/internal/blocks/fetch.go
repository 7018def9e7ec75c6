package blocks

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"example.com/vodplane/internal/units"
)

// stallTime is how long an archive may send nothing. Its agent gives up on a bucket sooner, and then says why.
const stallTime = 15 * time.Second

// flight is a block on its way from the archive. All who want it read it as it comes.
type flight struct {
	run  *run
	data []byte

	mu     sync.Mutex
	filled int
	err    error
	// changed is closed and replaced when either changes.
	changed chan struct{}
}

func (f *flight) update(filled int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.filled, f.err = filled, err
	close(f.changed)
	f.changed = make(chan struct{})
}

// await returns what has come of the block from an offset on, once that is something.
func (f *flight) await(ctx context.Context, offset int) ([]byte, error) {
	for {
		f.mu.Lock()
		filled, err, changed := f.filled, f.err, f.changed
		f.mu.Unlock()
		if filled > offset {
			return f.data[offset:filled], nil
		} else if err != nil {
			return nil, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// run is one request for a run of missing blocks. A block is taken from it only when some viewer
// wants that block, and any viewer may take the next. It ends when the last who used it has moved on.
type run struct {
	// next is the block that it gives next, and end is where it stops in the file. The store's lock guards these four.
	next  blockID
	end   units.Bytes
	users int
	// turn is closed once the latest block has been read and kept.
	turn chan struct{}

	// The rest belongs to whoever has the turn.
	body   io.ReadCloser
	cancel context.CancelFunc
}

// fetch returns the flight of a missing block of a file, and starts it if there is none.
// The viewer wants the file up to end. The caller holds mu, and has the title in use.
func (s *Store) fetch(v *Version, file int, id blockID, end units.Bytes) *flight {
	if f := s.flights[id]; f != nil {
		return f
	}
	start, size := units.Bytes(id.number)*Size, v.files.files[file].Size
	r := s.parked[id]
	if delete(s.parked, id); r == nil {
		r = &run{end: start + Size}
		for next := id.next(); r.end < end && !v.title.at(next).held() && s.flights[next] == nil && s.parked[next] == nil; next = next.next() {
			r.end += Size
		}
		r.end = min(r.end, size)
	}
	f := &flight{run: r, data: make([]byte, min(Size, size-start)), changed: make(chan struct{})}
	s.flights[id] = f
	if r.next = id.next(); start+Size < r.end && s.parked[r.next] == nil {
		s.parked[r.next] = r
	}
	before, turn := r.turn, make(chan struct{})
	r.turn, r.users, v.title.users = turn, r.users+1, v.title.users+1
	s.work.Go(func() {
		if before != nil {
			<-before
		}
		if s.fill(f, v, file, start) {
			s.keep(v, v.files.pieceOf(file, start), id, f.data)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.flights[id] == f {
			delete(s.flights, id)
		}
		v.title.users--
		s.leave(r)
		close(turn)
	})
	return f
}

// leave ends one use of a run, which may be nil. The caller holds mu.
func (s *Store) leave(r *run) {
	if r == nil {
		return
	}
	if r.users--; r.users == 0 {
		if s.parked[r.next] == r {
			delete(s.parked, r.next)
		}
		r.close()
	}
}

func (r *run) close() {
	if r.body != nil {
		r.cancel()
		_ = r.body.Close() // it was only read
		r.body = nil
	}
}

// fill reads a flight's block, which begins at start, and reports whether it got all of it.
// An archive hangs up on a viewer who has paused, so a request that has given something is made again.
func (s *Store) fill(f *flight, v *Version, file int, start units.Bytes) bool {
	r := f.run
	for filled := 0; filled < len(f.data); {
		fresh := r.body == nil
		n, err := s.readRun(r, v, file, start+units.Bytes(filled), f.data[filled:])
		if filled += n; n > 0 {
			s.Fetched(units.Bytes(n))
			f.update(filled, nil)
		} else if r.close(); fresh || errors.Is(err, errStalled) {
			s.mu.Lock()
			delete(s.flights, v.files.blockAt(file, start)) // first, so that the next viewer asks anew
			s.mu.Unlock()
			f.update(filled, err)
			return false
		}
	}
	return true
}

var errStalled = errors.New("the archive has stalled")

// readRun reads at least one byte, or fails.
func (s *Store) readRun(r *run, v *Version, file int, offset units.Bytes, p []byte) (n int, err error) {
	var ctx context.Context
	if r.body == nil {
		ctx, r.cancel = context.WithCancel(s.life)
	}
	watchdog := time.AfterFunc(stallTime, r.cancel)
	if r.body == nil {
		if r.body, err = s.Archives.Read(ctx, v.ref, v.ID(), v.files.files[file].Name, offset, r.end-offset); err != nil {
			r.body = nil
			r.cancel()
		}
	}
	if err == nil {
		n, err = io.ReadAtLeast(r.body, p, 1)
	}
	if !watchdog.Stop() {
		err = errStalled
	} else if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

package nearby

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

var errHungUp = errors.New("the caller has closed the response")

// exchange is one request and its response, whose body it is. The handler and the caller
// take turns: the handler runs until it has a piece of the body, and waits while that is read.
type exchange struct {
	ctx    context.Context
	cancel context.CancelFunc
	// unread is how much of its announced length the body has left, or negative without one.
	unread atomic.Int64
	// deadline is that of the handler's writes, or nil. timer is set for it.
	deadline atomic.Pointer[time.Time]
	timer    *time.Timer

	// mu is held by whoever lets the handler run, and so guards what the handler changes too.
	mu       sync.Mutex
	resume   func() (struct{}, bool)
	stop     func()
	response *http.Response
	piece    piece
	// ended is what a read gives once the handler has returned.
	ended error
}

// piece is one write of the handler.
type piece struct {
	// from is nil while there is none, and once it has been read to its end or has failed with err.
	from io.Reader
	read int64
	err  error
}

// call returns once the handler has begun its response.
func call(handler http.Handler, request *http.Request) (*http.Response, error) {
	if request.Context().Err() != nil {
		return nil, context.Cause(request.Context())
	}
	x := &exchange{}
	x.ctx, x.cancel = context.WithCancel(request.Context())
	served := request.WithContext(x.ctx)
	// The context may be that of a viewer's request. With no protocol, the handler does not take the viewer's connection for its own.
	served.Body, served.Header, served.ProtoMajor = http.NoBody, request.Header.Clone(), 0
	x.timer = time.AfterFunc(never, x.expire)
	x.resume, x.stop = iter.Pull(func(yield func(struct{}) bool) { x.serve(handler, served, yield) })

	x.mu.Lock()
	x.resume()
	response, err := x.response, x.ended
	if x.mu.Unlock(); x.ctx.Err() != nil { // what a handler says after that is no answer
		response, err = nil, context.Cause(x.ctx)
	}
	if response == nil {
		return nil, errors.Join(err, x.Close())
	}
	return response, nil
}

const never = time.Duration(1<<63 - 1)

func (x *exchange) serve(handler http.Handler, r *http.Request, yield func(struct{}) bool) {
	defer func() {
		if cause := recover(); cause != nil { // as a server would, it breaks off this response and no other
			x.ended = fmt.Errorf("the handler broke off: %v", cause)
		}
	}()
	w := &writer{exchange: x, yield: yield, header: http.Header{}, isHead: r.Method == http.MethodHead}
	handler.ServeHTTP(w, r)
	if w.WriteHeader(http.StatusOK); x.unread.Load() > 0 {
		x.ended = io.ErrUnexpectedEOF
	} else {
		x.ended = io.EOF
	}
}

// Read gives the failure of a piece's reader to the handler, which knows what that says of its storage.
func (x *exchange) Read(p []byte) (n int, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for n == 0 && len(p) > 0 {
		switch {
		case x.unread.Load() == 0:
			return 0, io.EOF
		case x.ctx.Err() != nil:
			return 0, context.Cause(x.ctx)
		case x.ended != nil:
			return 0, x.ended
		case x.piece.from == nil:
			x.resume()
			continue
		}
		n, err = x.piece.from.Read(p)
		if x.piece.read += int64(n); err != nil || isDrained(x.piece.from) {
			if x.piece.from = nil; !errors.Is(err, io.EOF) {
				x.piece.err = err
			}
		}
	}
	x.unread.Add(-int64(n))
	return n, nil
}

// isDrained spares a caller who knows the length the read that finds the end. Without it the last write would seem to fail.
func isDrained(r io.Reader) bool {
	switch r := r.(type) {
	case *io.LimitedReader:
		return r.N == 0
	case *bytes.Reader:
		return r.Len() == 0
	}
	return false
}

// Close returns once the handler has.
func (x *exchange) Close() error {
	if x.unread.Load() != 0 { // otherwise it is about to, and has not failed
		x.cancel()
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.stop()
	x.timer.Stop()
	x.cancel()
	return nil
}

// expire ends a write that is past its deadline, so that a caller who pauses holds on to nothing of the handler's.
func (x *exchange) expire() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.ended != nil || !x.isLate() {
		return
	}
	if x.piece.from != nil {
		x.piece.from, x.piece.err = nil, os.ErrDeadlineExceeded
	}
	x.resume()
}

func (x *exchange) isLate() bool {
	deadline := x.deadline.Load()
	return deadline != nil && !time.Now().Before(*deadline)
}

// writer is the handler's side of an exchange.
type writer struct {
	*exchange
	yield  func(struct{}) bool
	header http.Header
	isHead bool
	// begun is set once the caller has had a turn.
	begun bool
}

func (w *writer) Header() http.Header {
	if w.header == nil { // the response has it now, and changes come too late
		w.header = http.Header{}
	}
	return w.header
}

func (w *writer) WriteHeader(status int) {
	if w.response != nil {
		return
	}
	length, err := strconv.ParseInt(w.header.Get("Content-Length"), 10, 64)
	if err != nil {
		length = -1
	}
	if w.unread.Store(length); w.isHead {
		w.unread.Store(0)
	}
	w.response, w.header = &http.Response{StatusCode: status, Header: w.header, ContentLength: length, Body: w.exchange}, nil
}

func (w *writer) Write(p []byte) (int, error) {
	n, err := w.ReadFrom(bytes.NewReader(p))
	return int(n), err
}

// ReadFrom lets the caller read from r, and so saves a copy.
func (w *writer) ReadFrom(r io.Reader) (int64, error) {
	switch w.WriteHeader(http.StatusOK); {
	case w.isHead || isDrained(r):
		return io.Copy(io.Discard, r)
	case w.isLate():
		return 0, os.ErrDeadlineExceeded
	}
	w.piece, w.begun = piece{from: r}, true
	w.yield(struct{}{})
	done := w.piece
	if w.piece = (piece{}); done.from != nil {
		return done.read, errHungUp
	}
	return done.read, done.err
}

// Flush gives the caller the header. Nothing else is ever held back.
func (w *writer) Flush() {
	if w.WriteHeader(http.StatusOK); !w.begun {
		w.begun = true
		w.yield(struct{}{})
	}
}

// SetWriteDeadline may be called from any goroutine.
func (w *writer) SetWriteDeadline(deadline time.Time) error {
	if deadline.IsZero() {
		w.deadline.Store(nil)
		return nil
	}
	w.deadline.Store(&deadline)
	w.timer.Reset(time.Until(deadline))
	return nil
}

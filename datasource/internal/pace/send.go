package pace

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"example.com/vodplane/internal/wire/endpoint"
)

const (
	// maxChunk bounds one sendfile, so that flows take turns.
	maxChunk = 4 << 20
	// maxTLSChunk bounds one write with TLS, which cannot be resumed if it times out.
	maxTLSChunk = 64 << 10
)

// ErrStalled is the failure of a reader that has taken no bytes for too long.
var ErrStalled = errors.New("the reader has stalled")

// Writer sends one response at a flow's pace. A file given to ReadFrom goes by sendfile.
type Writer struct {
	http.ResponseWriter
	ctx     context.Context
	flow    *Flow
	control *http.ResponseController
	cork    endpoint.Cork
	secured bool
	stall   time.Duration
	chunk   int64
	// Sent counts the body's bytes, and Err is the first failure.
	Sent int64
	Err  error
	// Counter, if set, is given the body's bytes as they go.
	Counter Counter
}

// Counter is a metric that bytes are added to.
type Counter interface{ Add(float64) }

// NewWriter wraps w. A reader that takes nothing for the stall time is dropped,
// but a slow one finishes. Calling release lets go of ctx.
func NewWriter(ctx context.Context, w http.ResponseWriter, r *http.Request, flow *Flow, stall time.Duration) (paced *Writer, release func()) {
	paced = &Writer{ResponseWriter: w, ctx: ctx, flow: flow, control: http.NewResponseController(w), cork: endpoint.CorkOf(r), secured: r.TLS != nil, stall: stall, chunk: maxChunk}
	if paced.secured {
		paced.chunk = maxTLSChunk
	}
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = paced.control.SetWriteDeadline(time.Now())
		close(interrupted)
	})
	return paced, func() {
		if !stop() {
			<-interrupted // a ResponseWriter may not be touched once its handler has returned
		}
	}
}

func (w *Writer) Write(p []byte) (int, error) {
	sent, err := w.send(int64(len(p)), func(n int64) (int64, error) {
		written, err := w.ResponseWriter.Write(p[:n])
		if p = p[written:]; err == nil && len(p) > 0 {
			err = w.control.Flush()
		}
		return int64(written), err
	})
	return int(sent), err
}

// ReadFrom keeps the LimitedReader that io.CopyN makes, which is what sendfile needs.
// Only a file's copy can go on after a timeout: any other loses what it had read.
func (w *Writer) ReadFrom(r io.Reader) (int64, error) {
	var file *os.File
	limited, ok := r.(*io.LimitedReader)
	if ok {
		file, ok = limited.R.(*os.File)
	}
	if !ok {
		sent, err := io.Copy(struct{ io.Writer }{w}, r)
		if w.Err == nil {
			w.Err = err // the reader's
		}
		return sent, err
	}
	return w.send(limited.N, func(n int64) (int64, error) {
		if w.Sent == 0 && !w.secured { // net/http would otherwise read the file's start, to send it with the header
			_ = w.control.Flush() // a failure shows in the next write
		}
		written, err := sendPart(w.ResponseWriter, file, n)
		if limited.N -= written; err == nil && limited.N > 0 {
			err = w.control.Flush()
		}
		return written, err
	})
}

// sendPart is io.CopyN, but leaves the file just after the last byte written.
// On a file system that lacks sendfile, a copy that fails has read further.
func sendPart(w io.Writer, file *os.File, n int64) (int64, error) {
	part := &io.LimitedReader{R: file, N: n}
	written, err := io.Copy(w, part)
	if unsent := n - part.N - written; unsent > 0 {
		if _, err := file.Seek(-unsent, io.SeekCurrent); err != nil {
			return written, err
		}
	}
	if err == nil && written < n {
		err = io.EOF
	}
	return written, err
}

func (w *Writer) send(size int64, write func(n int64) (int64, error)) (sent int64, err error) {
	for sent < size && err == nil {
		var granted int64
		if granted, err = w.flow.Take(w.ctx, min(size-sent, maxChunk)); err == nil {
			granted, err = w.sendGranted(granted, write)
			sent, w.Sent = sent+granted, w.Sent+granted
		}
	}
	if w.Err == nil {
		w.Err = err
	}
	return sent, err
}

func (w *Writer) sendGranted(granted int64, write func(n int64) (int64, error)) (sent int64, err error) {
	if w.secured || w.Sent == 0 { // otherwise the header and each TLS record would be a packet of its own
		w.cork.Set(true)
		defer w.cork.Set(false)
	}
	for sent < granted && err == nil {
		// The deadline is set before ctx is looked at, or it could undo an interruption.
		deadline := time.Now().Add(w.stall)
		if _ = w.control.SetWriteDeadline(deadline); w.ctx.Err() != nil {
			return sent, context.Cause(w.ctx)
		}
		var n int64
		n, err = write(min(granted-sent, w.chunk))
		if sent += n; w.Counter != nil {
			w.Counter.Add(float64(n))
		}
		if w.flow.sent != nil {
			w.flow.sent.Add(n)
		}
		// The clock tells a stall from an interruption. ctx cannot, because the
		// server ends it whenever a write other than sendfile fails.
		if errors.Is(err, os.ErrDeadlineExceeded) && !time.Now().Before(deadline) {
			if err = nil; n == 0 || w.ctx.Err() != nil {
				err = ErrStalled
			}
		}
	}
	return sent, err
}

// Reader returns a reader that takes its bytes from r at a flow's pace.
func Reader(ctx context.Context, r io.Reader, flow *Flow) io.Reader { return &reader{ctx, r, flow, 0} }

type reader struct {
	ctx     context.Context
	r       io.Reader
	flow    *Flow
	granted int64
}

func (r *reader) Read(p []byte) (n int, err error) {
	if r.granted == 0 && len(p) > 0 {
		if r.granted, err = r.flow.Take(r.ctx, int64(len(p))); err != nil {
			return 0, err
		}
	}
	n, err = r.r.Read(p[:min(int64(len(p)), r.granted)])
	r.granted -= int64(n)
	return n, err
}

// Counted returns a reader that adds what it reads from r to a counter.
func Counted(r io.Reader, counter Counter) io.Reader { return countedReader{r, counter} }

type countedReader struct {
	r       io.Reader
	counter Counter
}

func (r countedReader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	r.counter.Add(float64(n))
	return n, err
}

package upstream

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// documentTime is how long the rest of a header, or a body that is read whole, may take.
const documentTime = 10 * time.Second

// Response is an agent's answer. It is not safe for concurrent use.
type Response struct {
	Status int
	Header http.Header
	// Length is that of the body, or -1 if the agent did not say. Only such a body cannot be sent on.
	Length int64

	agent    *Agent
	conn     *connection
	patience time.Duration
	detach   func() bool
	body     io.Reader
	left     int64
	reusable bool
}

func (r *Response) readHeader(method string) error {
	if err := r.await(r.peek); err != nil {
		return err
	}
	_ = r.conn.SetReadDeadline(time.Now().Add(documentTime))
	return r.parseHeader(method)
}

func (r *Response) parseHeader(method string) error {
	parsed, err := http.ReadResponse(r.conn.reader, &http.Request{Method: method})
	if err != nil {
		return err
	}
	r.Status, r.Header, r.Length, r.body = parsed.StatusCode, parsed.Header, parsed.ContentLength, parsed.Body
	if r.left, r.reusable = r.Length, !parsed.Close; parsed.Body == http.NoBody {
		r.left = 0
	}
	return nil
}

func (r *Response) peek() error {
	_, err := r.conn.reader.Peek(1)
	return err
}

// await repeats a read that times out, for as long as the agent is neither frozen nor silent.
func (r *Response) await(read func() error) error {
	began := time.Now()
	for deadline := began.Add(quietTime); ; deadline = time.Now().Add(verdictInterval) {
		_ = r.conn.SetReadDeadline(deadline) // if it is closed, the read says so
		switch err := read(); {
		case errors.Is(err, io.EOF):
			return io.ErrUnexpectedEOF
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		case r.agent.health.frozen():
			return ErrFrozen
		case time.Since(began) > r.patience:
			return ErrSilent
		}
	}
}

// ReadAll returns a body that is a document, or its first limit bytes.
func (r *Response) ReadAll(limit int64) ([]byte, error) {
	_ = r.conn.SetReadDeadline(time.Now().Add(documentTime))
	data, err := io.ReadAll(io.LimitReader(r.body, limit))
	if err == nil && int64(len(data)) < limit {
		r.left = 0
	}
	return data, err
}

// Sink takes a body on its way to a viewer.
type Sink struct {
	Writer io.Writer
	// Socket, if set, is Writer's way to a plain TCP connection.
	Socket io.ReaderFrom
	// Flush, if set, sends what Writer has kept back.
	Flush func() error
	// Buffers holds values of the type *[]byte.
	Buffers *sync.Pool
}

// SinkError is a failure on the viewer's side.
type SinkError struct{ error }

func (e SinkError) Unwrap() error { return e.error }

// Send waits for some of the body, and passes at most limit bytes of it on.
// An error is the agent's, unless it is a SinkError.
func (r *Response) Send(to Sink, limit int64) (n int64, err error) {
	if limit = min(limit, r.left); limit <= 0 {
		return 0, io.ErrUnexpectedEOF
	}
	if socket, plain := r.conn.Conn.(*net.TCPConn); plain && canSplice && to.Socket != nil && r.conn.reader.Buffered() == 0 {
		n, err = r.splice(to, socket, limit)
	} else {
		n, err = r.copy(to, limit)
	}
	r.left -= n
	return n, err
}

// splice moves only what has arrived. So it never waits for the agent, holds no
// pipe between the bursts of a paced stream, and fails only for the viewer's reasons.
func (r *Response) splice(to Sink, socket *net.TCPConn, limit int64) (int64, error) {
	var arrived int64
	if err := r.await(func() (err error) { arrived, err = awaitBytes(socket); return err }); err != nil {
		return 0, err
	}
	_ = socket.SetReadDeadline(time.Time{})
	if err := to.Flush(); err != nil {
		return 0, SinkError{err}
	}
	n, err := to.Socket.ReadFrom(&io.LimitedReader{R: socket, N: min(arrived, limit)})
	if err != nil {
		return n, SinkError{err}
	}
	return n, nil
}

// copy takes a buffer only once bytes have arrived, so that a paced stream mostly has none.
func (r *Response) copy(to Sink, limit int64) (int64, error) {
	if r.conn.reader.Buffered() == 0 {
		if err := r.await(r.peek); err != nil {
			return 0, err
		}
	}
	pooled := to.Buffers.Get().(*[]byte)
	defer to.Buffers.Put(pooled)
	buffer := (*pooled)[:min(limit, int64(len(*pooled)))]
	n, _ := r.conn.reader.Read(buffer) // it has bytes in hand
	if to.Socket == nil || !canSplice || !isPlain(r.conn.Conn) {
		n += r.readArrived(buffer[n:])
	}
	written, err := to.Writer.Write(buffer[:n])
	if err == nil && to.Flush != nil && int64(n) < limit {
		err = to.Flush()
	}
	if err != nil {
		return int64(written), SinkError{err}
	}
	return int64(written), nil
}

// readArrived fills a buffer with what comes at once, since few large writes
// cost less than many small ones. The next read meets any error again.
func (r *Response) readArrived(buffer []byte) (n int) {
	_ = r.conn.SetReadDeadline(time.Now().Add(time.Millisecond))
	for err := error(nil); n < len(buffer) && err == nil; {
		var more int
		more, err = r.conn.reader.Read(buffer[n:])
		n += more
	}
	return n
}

func isPlain(conn net.Conn) bool {
	_, plain := conn.(*net.TCPConn)
	return plain
}

// Close keeps the connection for another request if the whole body was read.
func (r *Response) Close() {
	if r.detach() && r.reusable && r.left == 0 {
		r.agent.keep(r.conn)
	} else {
		_ = r.conn.Close()
	}
}

package upstream

import (
	"io"
	"net/http"
)

// Response is an agent's answer. It is not safe for concurrent use.
type Response struct {
	Status int
	Header http.Header
	// Length is that of the body, or -1 if the agent did not say.
	Length int64

	body  io.ReadCloser
	watch *watch
}

// Read fails with ErrFrozen or ErrSilent rather than wait for ever.
func (r *Response) Read(p []byte) (int, error) {
	r.watch.begin()
	n, err := r.body.Read(p)
	return n, r.watch.end(err)
}

// ReadAll returns a body that is a document, or its first limit bytes.
func (r *Response) ReadAll(limit int64) ([]byte, error) { return io.ReadAll(io.LimitReader(r, limit)) }

// Close keeps the connection for another request if the whole body was read.
func (r *Response) Close() {
	_ = r.body.Close() // it was only read
	r.watch.close()
}

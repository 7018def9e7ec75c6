package relay

import (
	"cmp"
	"io"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/internal/wire/endpoint"
)

const (
	// stallTime is how long a viewer may take nothing. The agent frees the stream's
	// capacity long before, so this bounds only the gateway's own connections.
	stallTime = 30 * time.Minute

	// fullRecord is the most that a TLS record holds.
	fullRecord = 16 << 10
	// A response holds a buffer while it waits for its agent, and thousands of paced streams mostly wait.
	// So after a wait of pauseTime it reads with a small one, until it has had enough to fill a large one.
	smallBuffer, largeBuffer = fullRecord, 8 * fullRecord
	pauseTime                = 100 * time.Millisecond
)

// buffers is a pool of buffers of one size.
type buffers struct {
	size int
	pool sync.Pool
}

func (b *buffers) get() *[]byte {
	if buffer, ok := b.pool.Get().(*[]byte); ok {
		return buffer
	}
	return new(make([]byte, b.size))
}

// sink is the body of a response to a viewer.
type sink struct {
	relay   *Relay
	w       io.Writer
	control *http.ResponseController
	// cork joins the TLS records of one write, which would each be a packet of their own.
	cork     endpoint.Cork
	metrics  routeMetrics
	extended time.Time
	// begin, if set, is called before each write, for a header that is held back.
	begin func()
}

func (r *Relay) newSink(w http.ResponseWriter, request *http.Request, metrics routeMetrics) *sink {
	s := &sink{relay: r, w: w, control: http.NewResponseController(w), metrics: metrics}
	if request.TLS != nil {
		s.cork = endpoint.CorkOf(request)
	}
	return s
}

// send passes on length bytes as they come. If only the last write fails, the server closes the connection by itself.
func (s *sink) send(from io.Reader, length int64) error {
	for flowed := largeBuffer; length > 0; {
		buffers := &s.relay.large
		if flowed < largeBuffer {
			buffers = &s.relay.small
		}
		buffer, asked := buffers.get(), time.Now()
		n, err := gather(from, (*buffer)[:min(length, int64(buffers.size))])
		if time.Since(asked) > pauseTime {
			flowed = 0
		}
		if flowed, length = flowed+n, length-int64(n); n > 0 {
			err = cmp.Or(s.write((*buffer)[:n], length > 0), err)
		}
		if buffers.pool.Put(buffer); err != nil && length > 0 {
			return err
		}
	}
	return nil
}

// gather reads what has come, since few large writes cost less than many small ones. With
// TLS a read gives one record at most, and a record that is full is seldom the last of a burst.
func gather(from io.Reader, buffer []byte) (n int, err error) {
	for last := fullRecord; last == fullRecord && n < len(buffer) && err == nil; n += last {
		last, err = from.Read(buffer[n:])
	}
	return n, err
}

func (s *sink) write(p []byte, flush bool) error {
	if s.begin != nil {
		s.begin()
	}
	if time.Since(s.extended) > time.Minute {
		s.extended = time.Now()
		_ = s.control.SetWriteDeadline(s.extended.Add(stallTime)) // if the viewer has gone, the write says so
	}
	if len(p) > fullRecord {
		s.cork.Set(true)
		defer s.cork.Set(false)
	}
	n, err := s.w.Write(p)
	if s.metrics.sent.Add(float64(n)); err == nil && flush {
		err = s.control.Flush()
	}
	return err
}

// breakOff ends a response that has begun and cannot be finished. It closes the
// connection, or resets the HTTP/2 stream, so that a short body never looks whole.
func (s *sink) breakOff() {
	_ = s.control.Flush() // the header, if that is all. It fails if the viewer has gone
	panic(http.ErrAbortHandler)
}

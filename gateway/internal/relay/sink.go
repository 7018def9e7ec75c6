package relay

import (
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	// stallTime is how long a viewer may take nothing. The agent frees the stream's
	// capacity long before, so this bounds only the gateway's own connections.
	stallTime = 30 * time.Minute

	// A response holds a buffer while it waits for its agent, and thousands of paced streams mostly wait.
	// So after a wait of pauseTime it reads with a small one, until it has had enough to fill a large one.
	smallBuffer, largeBuffer = 16 << 10, 128 << 10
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
	relay    *Relay
	w        io.Writer
	control  *http.ResponseController
	metrics  routeMetrics
	extended time.Time
	// begin, if set, is called before each write, for a header that is held back.
	begin func()
}

func (r *Relay) newSink(w http.ResponseWriter, metrics routeMetrics) *sink {
	return &sink{relay: r, w: w, control: http.NewResponseController(w), metrics: metrics}
}

// send passes on length bytes, each as soon as it has come.
func (s *sink) send(from io.Reader, length int64) error {
	for flowed := largeBuffer; length > 0; {
		buffers := &s.relay.large
		if flowed < largeBuffer {
			buffers = &s.relay.small
		}
		buffer, asked := buffers.get(), time.Now()
		n, err := from.Read((*buffer)[:min(length, int64(buffers.size))])
		if time.Since(asked) > pauseTime {
			flowed = 0
		}
		if flowed, length = flowed+n, length-int64(n); n > 0 {
			err = s.write((*buffer)[:n], length > 0) // the reader's error comes again
		}
		if buffers.pool.Put(buffer); err != nil {
			return err
		}
	}
	return nil
}

func (s *sink) write(p []byte, flush bool) error {
	if s.begin != nil {
		s.begin()
	}
	if time.Since(s.extended) > time.Minute {
		s.extended = time.Now()
		_ = s.control.SetWriteDeadline(s.extended.Add(stallTime)) // if the viewer has gone, the write says so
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

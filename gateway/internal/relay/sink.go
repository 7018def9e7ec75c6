package relay

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
)

// stallTime is how long a viewer may take nothing. The agent frees the stream's
// capacity long before, so this bounds only the gateway's own connections.
const stallTime = 30 * time.Minute

// sink is where a fetch sends its bytes.
type sink struct {
	upstream.Sink
	metrics routeMetrics
	// control is nil for a buffer.
	control  *http.ResponseController
	extended time.Time
}

func (r *Relay) viewerSink(w http.ResponseWriter, request *http.Request, metrics routeMetrics) *sink {
	s := &sink{Sink: upstream.Sink{Writer: w, Buffers: &r.buffers}, metrics: metrics, control: http.NewResponseController(w)}
	if s.Flush = s.control.Flush; request.TLS == nil {
		s.Socket, _ = w.(io.ReaderFrom)
	}
	return s
}

func (r *Relay) bufferSink(buffer *bytes.Buffer, metrics routeMetrics) *sink {
	return &sink{Sink: upstream.Sink{Writer: buffer, Buffers: &r.buffers}, metrics: metrics}
}

func (s *sink) take(body *upstream.Response, limit int64) (int64, error) {
	s.extendDeadline()
	n, err := body.Send(s.Sink, limit)
	s.metrics.sent.Add(float64(n))
	return n, err
}

func (s *sink) extendDeadline() {
	if s.control != nil && time.Since(s.extended) > time.Minute {
		s.extended = time.Now()
		_ = s.control.SetWriteDeadline(s.extended.Add(stallTime)) // if the viewer has gone, the write says so
	}
}

// Write implements io.Writer, for bytes that come from no single answer.
func (s *sink) Write(p []byte) (int, error) {
	s.extendDeadline()
	return s.Writer.Write(p)
}

// breakOff ends a response that has begun and cannot be finished. It closes the
// connection, or resets the HTTP/2 stream, so that a short body never looks whole.
func (s *sink) breakOff(err error) {
	if _, viewer := errors.AsType[upstream.SinkError](err); !viewer {
		_ = s.Flush() // what was read is good, and the viewer can go on from there
	}
	panic(http.ErrAbortHandler)
}

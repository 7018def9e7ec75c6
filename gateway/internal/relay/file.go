package relay

import (
	"bytes"
	"io"
	"net/http"
	"time"
)

// file is one file of a title whose size is known, so that the gateway itself can answer ranges and conditions.
type file struct {
	size int64
	// header has the type and the ETag, and caching is the Cache-Control of a success.
	header  http.Header
	caching string
	// newFetch starts a fetch for each read, because several ranges are read by another goroutine.
	newFetch func() *fetch
	resume   resumer
	metrics  routeMetrics
}

// ReadAt implements io.ReaderAt.
func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	fetch, buffer := f.newFetch(), bytes.NewBuffer(p[:0])
	err := fetch.send(fetch.bufferSink(buffer, f.metrics), offset, offset+int64(len(p)), f.resume)
	return buffer.Len(), err
}

// serveFile returns an error only if it has written nothing.
func (r *Relay) serveFile(w http.ResponseWriter, request *http.Request, f *file, arrived time.Time) error {
	out := &fileWriter{w: w, sink: r.viewerSink(w, request, f.metrics), file: f, arrived: arrived}
	// No modification time is given, because it would differ between replicas.
	http.ServeContent(out, request, "", time.Time{}, io.NewSectionReader(f, 0, f.size))
	switch {
	case out.err == nil:
		out.commit()
	case out.committed:
		out.sink.breakOff(out.err)
	}
	return out.err
}

// fileWriter holds back the header that http.ServeContent writes until an agent
// has answered, so that a failure to begin is an error that no cache keeps.
type fileWriter struct {
	w       http.ResponseWriter
	sink    *sink
	file    *file
	arrived time.Time

	status    int
	committed bool
	err       error
}

func (o *fileWriter) Header() http.Header    { return o.file.header }
func (o *fileWriter) WriteHeader(status int) { o.status = status }

func (o *fileWriter) commit() {
	if o.committed {
		return
	}
	o.committed = true
	h := o.w.Header()
	for name, values := range o.file.header {
		h[name] = values
	}
	if h.Set("Cache-Control", o.file.caching); o.status >= http.StatusBadRequest {
		h.Set("Cache-Control", "no-store")
	}
	o.file.metrics.firstByte.Observe(time.Since(o.arrived).Seconds())
	o.w.WriteHeader(o.status)
}

func (o *fileWriter) Write(p []byte) (int, error) {
	o.commit()
	return o.sink.Write(p)
}

// ReadFrom relays a single range in one piece. Several come through a pipe.
func (o *fileWriter) ReadFrom(from io.Reader) (n int64, _ error) {
	if limited, ok := from.(*io.LimitedReader); ok {
		if section, ok := limited.R.(*io.SectionReader); ok {
			offset, _ := section.Seek(0, io.SeekCurrent) // it cannot fail
			o.err = o.relay(offset, offset+limited.N)
			return limited.N, o.err
		}
	}
	n, o.err = io.Copy(struct{ io.Writer }{o}, from)
	return n, o.err
}

func (o *fileWriter) relay(offset, end int64) error {
	if offset == end {
		return nil
	}
	fetch := o.file.newFetch()
	if err := fetch.open(o.file.resume(offset, end)); err != nil {
		return err
	}
	o.commit()
	return fetch.send(o.sink, offset, end, o.file.resume)
}

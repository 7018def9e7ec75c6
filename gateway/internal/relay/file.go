package relay

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net/http"
	"time"

	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/wire/player"
)

// file is one file of a title whose size is known, so that the gateway itself can answer ranges and conditions.
type file struct {
	size int64
	// isText is set for a playlist or captions, which may be stored compressed.
	isText bool
	// textKey, if set, is what the text is kept under for other viewers.
	textKey string
	// header has the type and the ETag, and caching is the Cache-Control of a success.
	header   http.Header
	caching  string
	newFetch func(context.Context) *fetch
	resume   resumer
	metrics  routeMetrics
}

func (f *file) opener(ctx context.Context) func(player.Range) (io.ReadCloser, error) {
	return func(wanted player.Range) (io.ReadCloser, error) { return &part{f.newFetch(ctx), wanted, f.resume}, nil }
}

// serveFile returns an error only if it has written nothing.
func (r *Relay) serveFile(w http.ResponseWriter, request *http.Request, f *file, arrived time.Time) error {
	ctx, cancel := context.WithCancel(request.Context())
	size, open := f.size, f.opener(ctx)
	if f.isText && request.Header.Get("If-None-Match") != f.header.Get("Etag") {
		text, err := r.text(ctx, f)
		if err != nil {
			cancel()
			return err
		} else if text != nil {
			size, open = int64(len(text)), func(wanted player.Range) (io.ReadCloser, error) {
				return io.NopCloser(bytes.NewReader(text[wanted.Start:wanted.End])), nil
			}
		}
	}
	content := player.NewRangeReader(request.Header.Get("Range"), size, open)
	defer content.Close()
	defer cancel()
	out := &fileWriter{w: w, sink: r.newSink(w, request, f.metrics), file: f, arrived: arrived}
	out.sink.begin = out.commit
	// No modification time is given, because it would differ between replicas.
	http.ServeContent(out, request, "", time.Time{}, content)
	switch {
	case out.err == nil:
		out.commit()
	case out.committed:
		out.sink.breakOff()
	}
	return out.err
}

// loadText is gzipped.Load from the title's holders. They give /media the bytes as they are stored.
func loadText(size int64, open func(player.Range) (io.ReadCloser, error)) ([]byte, error) {
	return gzipped.Load(size, func(p []byte) error {
		start, err := open(player.Range{End: int64(len(p))})
		if err != nil {
			return err
		}
		defer start.Close()
		_, err = io.ReadFull(start, p)
		return err
	})
}

// fileWriter holds back the header that http.ServeContent writes until there are
// bytes to send, so that a failure to begin is an error that no cache keeps.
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
	maps.Copy(h, o.file.header)
	if h.Set("Cache-Control", o.file.caching); o.status >= http.StatusBadRequest {
		h.Set("Cache-Control", "no-store")
	}
	o.file.metrics.firstByte.Observe(time.Since(o.arrived).Seconds())
	o.w.WriteHeader(o.status)
}

// Write is given only the text of an error.
func (o *fileWriter) Write(p []byte) (int, error) {
	o.commit()
	return o.w.Write(p)
}

// ReadFrom is given the body, by io.CopyN.
func (o *fileWriter) ReadFrom(from io.Reader) (int64, error) {
	body, ok := from.(*io.LimitedReader)
	if !ok {
		n, err := io.Copy(struct{ io.Writer }{o}, from)
		o.err = err
		return n, err
	}
	length := body.N
	o.err = o.sink.send(body, length)
	return length - body.N, o.err
}

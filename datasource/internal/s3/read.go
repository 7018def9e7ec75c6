package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

const (
	// checkedBlock is how much of an object that has no tag is read between two looks at it.
	checkedBlock = 4 << 20
	// idleTime is how long a response can be left unread before the store may fairly hang up.
	idleTime = 5 * time.Second
)

var (
	errCut      = errors.New("the response was cut short")
	errNoRanges = errors.New("the store does not answer with the range that was asked for")
)

// Read implements objectarchive.Store. A response is of one version, except from a store that stands in
// front of plain files. Those have no tag, and can be overwritten while they are sent.
func (s *Store) Read(ctx context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	body, err := s.readRange(ctx, o, offset, length)
	if err != nil || o.Tag != "" {
		return body, err
	}
	return objectarchive.Checked(body, int64(length), checkedBlock, func() error { return s.verifyOne(ctx, o) }), nil
}

func (s *Store) readRange(ctx context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	r := &rangeReader{store: s, ctx: ctx, object: o, offset: offset, end: offset + length}
	if err := r.open(); err != nil {
		return nil, err
	}
	return r, nil
}

// rangeReader makes one request, and another from where that stopped if it is cut.
type rangeReader struct {
	store       *Store
	ctx         context.Context
	object      filetree.Object
	offset, end units.Bytes
	backoff     backoff

	body     io.ReadCloser
	request  context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer
	// idled is set if the reader has left this response unread for long, as a viewer does who pauses.
	idled    bool
	lastRead time.Time
}

func (r *rangeReader) open() error {
	for {
		request, cancel := context.WithCancelCause(r.ctx)
		r.request, r.cancel, r.watchdog = request, cancel, time.AfterFunc(silenceTime, func() { cancel(errSilent) })
		err := r.store.try(request, r.get)
		if r.watchdog.Stop(); err == nil {
			r.idled, r.lastRead = false, time.Now()
			return nil
		}
		err = cmp.Or(context.Cause(request), err)
		_ = r.Close() // it never fails
		if err := r.store.wait(r.ctx, &r.backoff, r.object.Path, err); err != nil {
			return err
		}
	}
}

func (r *rangeReader) get(ctx context.Context, client *minio.Core) error {
	var options minio.GetObjectOptions
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", int64(r.offset), int64(r.end-1)))
	if r.object.Tag != "" {
		options.Set("If-Match", `"`+r.object.Tag+`"`)
	}
	body, info, header, err := client.GetObject(ctx, r.store.bucket, r.store.prefix+r.object.Path, options)
	if err != nil {
		return err
	}
	r.body = body
	got := r.store.objectOf(info)
	first, size := rangeOf(header, info.Size)
	if got.Size = units.Bytes(size); first != int64(r.offset) {
		return cmp.Or(compare(r.object, got), errNoRanges)
	}
	return compare(r.object, got)
}

// rangeOf returns where a response starts in its object, and the object's size.
func rangeOf(header http.Header, length int64) (first, size int64) {
	var last int64
	if _, err := fmt.Sscanf(header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size); err != nil {
		return 0, length
	}
	return first, size
}

func (r *rangeReader) Read(p []byte) (int, error) {
	for len(p) > 0 {
		if r.offset == r.end {
			return 0, io.EOF
		}
		if r.body == nil {
			if err := r.open(); err != nil {
				return 0, err
			}
		}
		r.idled = r.idled || time.Since(r.lastRead) > idleTime
		r.watchdog.Reset(silenceTime)
		n, err := r.body.Read(p[:min(units.Bytes(len(p)), r.end-r.offset)])
		r.watchdog.Stop()
		if r.offset, r.lastRead = r.offset+units.Bytes(n), time.Now(); n > 0 {
			r.backoff = backoff{}
			return n, nil // an error comes again at the next read
		} else if err == nil {
			continue
		}
		err = fmt.Errorf("%w (%v), so it is asked for again from there", errCut, rootCause(cmp.Or(context.Cause(r.request), err))) //nolint:errorlint // an io.EOF here is no end
		if _ = r.Close(); r.idled && r.ctx.Err() == nil {
			continue
		}
		if err := r.store.wait(r.ctx, &r.backoff, r.object.Path, err); err != nil {
			return 0, err
		}
	}
	return 0, nil
}

func (r *rangeReader) Close() error {
	if r.body != nil {
		_ = r.body.Close() // it was only read
		r.body = nil
	}
	r.cancel(nil)
	return nil
}

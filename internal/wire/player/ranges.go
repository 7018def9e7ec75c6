package player

import (
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Range is the bytes of a file from Start up to End.
type Range struct{ Start, End int64 }

// Ranges returns the parts of a file that a Range header asks for, as http.ServeContent
// sends them: in the header's order, and without those that start after the file's end.
// It returns none for a header that is malformed.
func Ranges(header string, size int64) (ranges []Range) {
	list, ok := strings.CutPrefix(header, "bytes=")
	if !ok {
		return nil
	}
	for text := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(text) == "" {
			continue
		}
		from, to, ok := strings.Cut(text, "-")
		from, to = strings.TrimSpace(from), strings.TrimSpace(to)
		first, firstErr := strconv.ParseInt(from, 10, 64)
		last, lastErr := strconv.ParseInt(to, 10, 64)
		switch {
		case !ok:
			return nil
		case from == "" && lastErr == nil && last >= 0:
			ranges = append(ranges, Range{size - min(last, size), size})
		case firstErr != nil:
			return nil
		case first >= size:
		case to == "":
			ranges = append(ranges, Range{first, size})
		case lastErr == nil && last >= first:
			ranges = append(ranges, Range{first, min(last, size-1) + 1})
		default:
			return nil
		}
	}
	return ranges
}

// maxGap is the most that is read and dropped between two ranges, to save a request.
const maxGap = 128 << 10

// RangeReader is the content for http.ServeContent of a file that is read by requests. ServeContent
// does not say how much it will read after a seek, so this looks at the Range header too. Each
// range costs one request for exactly its bytes, which it shares with those that follow closely.
type RangeReader struct {
	size int64
	open func(Range) (io.ReadCloser, error)

	// mu is needed because ServeContent reads several ranges in a goroutine that can outlast it.
	mu sync.Mutex
	// ranges are those that no request has been made for.
	ranges []Range
	offset int64
	closed bool
	// body, unless it is nil, has the bytes of unread.
	body   io.ReadCloser
	unread Range
}

// NewRangeReader returns a reader for a request with a Range header, which may be empty. Close must follow.
func NewRangeReader(header string, size int64, open func(Range) (io.ReadCloser, error)) *RangeReader {
	return &RangeReader{size: size, open: open, ranges: slices.DeleteFunc(Ranges(header, size), func(r Range) bool { return r.Start == r.End })}
}

func (r *RangeReader) Read(p []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || r.offset >= r.size {
		return 0, io.EOF
	}
	if err := r.request(); err != nil {
		return 0, err
	}
	if gap := r.offset - r.unread.Start; gap > 0 {
		_, err = io.CopyN(io.Discard, r.body, gap)
	}
	if err == nil {
		n, err = r.body.Read(p[:min(int64(len(p)), r.unread.End-r.offset)])
	}
	r.offset += int64(n)
	if r.unread.Start = r.offset; r.offset == r.unread.End {
		return n, nil
	} else if errors.Is(err, io.EOF) {
		return n, io.ErrUnexpectedEOF
	}
	return n, err
}

// Begin makes the request that the next Read would.
func (r *RangeReader) Begin() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.request()
}

func (r *RangeReader) request() error {
	if r.body != nil && r.unread.Start <= r.offset && r.offset < r.unread.End {
		return nil
	}
	r.drop()
	r.unread = r.nextRequest()
	body, err := r.open(r.unread)
	if err == nil {
		r.body = body
	}
	return err
}

// nextRequest returns the bytes to ask for from the present offset on.
func (r *RangeReader) nextRequest() Range {
	if len(r.ranges) == 0 || r.ranges[0].Start != r.offset { // the whole file is sent, as after an If-Range that failed
		return Range{r.offset, r.size}
	}
	request := r.ranges[0]
	for r.ranges = r.ranges[1:]; len(r.ranges) > 0; r.ranges = r.ranges[1:] {
		next := r.ranges[0]
		if next.Start < request.End || next.Start-request.End > maxGap {
			break
		}
		request.End = next.End
	}
	return request
}

// Seek implements io.Seeker. It makes no request.
func (r *RangeReader) Seek(offset int64, whence int) (int64, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch whence {
	case io.SeekCurrent:
		offset += r.offset
	case io.SeekEnd:
		offset += r.size
	}
	r.offset = offset
	return offset, nil
}

// Close waits for a Read that is under way, so the context of the requests should end first.
func (r *RangeReader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drop()
	r.closed = true
	return nil
}

func (r *RangeReader) drop() {
	if r.body != nil {
		_ = r.body.Close() // it was only read
		r.body = nil
	}
}

package serve

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/wire/player"
)

// RemoteFile is a file whose every read is a request that costs time and may fail.
type RemoteFile interface {
	io.ReadSeekCloser
	// Begin starts to read length bytes from the present offset, and returns once the first are at hand.
	Begin(length int64) error
}

// SplicedFile is a RemoteFile of which some parts are on the disk.
type SplicedFile interface {
	RemoteFile
	// Send writes the next length bytes, in a way that lets w use sendfile.
	Send(w io.Writer, length int64) (int64, error)
}

// splice returns a file as a SplicedFile if it is one, and the request is for a single range of it.
func splice(r *http.Request, file io.ReadSeeker) (SplicedFile, bool) {
	spliced, ok := file.(SplicedFile)
	return spliced, ok && r.Method == http.MethodGet && !strings.Contains(r.Header.Get("Range"), ",")
}

// sendFile answers a request for a file. An error means that nothing was sent.
func sendFile(w http.ResponseWriter, r *http.Request, file io.ReadSeeker) error {
	var begun *beginningWriter
	if spliced, ok := splice(r, file); ok {
		begun = &beginningWriter{ResponseWriter: w, begin: spliced.Begin, spliced: spliced}
		w = begun
	} else if remote, ok := file.(RemoteFile); ok && r.Method == http.MethodGet {
		content := readRanges(remote, r.Header.Get("Range"))
		begun = &beginningWriter{ResponseWriter: w, begin: func(int64) error { return content.Begin() }}
		w, file = begun, content
	}
	// No modification time is given, because it would differ between replicas.
	http.ServeContent(privateWriter{w}, r, "", time.Time{}, file)
	if begun == nil || begun.err == nil {
		return nil
	}
	maps.DeleteFunc(w.Header(), func(name string, _ []string) bool { return !strings.HasPrefix(name, "Access-Control-") })
	return begun.err
}

// readRanges has a file ask its store for no more than the ranges. Closing the file is enough to end its reads.
func readRanges(file RemoteFile, header string) *player.RangeReader {
	size, _ := file.Seek(0, io.SeekEnd) // it sends no request
	return player.NewRangeReader(header, size, func(wanted player.Range) (io.ReadCloser, error) {
		_, _ = file.Seek(wanted.Start, io.SeekStart)
		return io.NopCloser(file), file.Begin(wanted.End - wanted.Start)
	})
}

// beginningWriter holds a response's head back until its first bytes have come, so that the viewer
// can still be sent elsewhere. By then http.ServeContent has worked out which bytes are wanted.
type beginningWriter struct {
	http.ResponseWriter
	begin func(length int64) error
	// spliced, if set, is the content, which sends itself.
	spliced SplicedFile
	err     error
}

func (w *beginningWriter) WriteHeader(status int) {
	length, _ := strconv.ParseInt(w.Header().Get("Content-Length"), 10, 64) // an answer that has none needs no bytes
	severalRanges := strings.HasPrefix(w.Header().Get("Content-Type"), "multipart/")
	if status < http.StatusMultipleChoices && length > 0 && !severalRanges {
		w.err = w.begin(length)
	}
	if w.err == nil {
		w.ResponseWriter.WriteHeader(status)
	}
}

func (w *beginningWriter) ReadFrom(r io.Reader) (int64, error) {
	if w.err != nil {
		return 0, w.err
	}
	if limited, ok := r.(*io.LimitedReader); ok && w.spliced != nil {
		return w.spliced.Send(w.ResponseWriter, limited.N)
	}
	return io.Copy(w.ResponseWriter, r)
}

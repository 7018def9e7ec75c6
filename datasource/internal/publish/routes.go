package publish

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// firstBytes is the most that is read before an answer begins. It holds a live playlist of several hours.
const firstBytes = 256 << 10

// ServeDescription answers protocol.DescribePrefix, once its ticket has been checked. It returns an error only if it has written nothing.
func (p *Publisher) ServeDescription(w http.ResponseWriter, r *http.Request) error {
	file, err := p.Describe(r.Context(), protocol.ParseFileQuery(r.URL.Query()))
	if err == nil {
		w.Header().Set("Cache-Control", "no-store")
		endpoint.WriteJSON(w, file, nil)
	}
	return err
}

// ServeFile answers protocol.PublishedPrefix in the same way.
func (p *Publisher) ServeFile(w http.ResponseWriter, r *http.Request) error {
	q := protocol.ParseFileQuery(r.URL.Query())
	answer, err := p.state(r.Context(), q)
	if err != nil {
		return err
	}
	object, etag := answer.Value.Object, r.Header.Get("If-Match")
	if !answer.Found || etag != entityTag(object) {
		return errChanged()
	}
	ranges := player.Ranges(r.Header.Get("Range"), int64(object.Size))
	if len(ranges) != 1 || ranges[0].Start == ranges[0].End {
		return problem.New(problem.Invalid, "ask for one range of the file")
	}
	start, length := ranges[0].Start, ranges[0].End-ranges[0].Start
	body, err := p.config.Archive.ReadFile(r.Context(), object, units.Bytes(start), units.Bytes(length))
	if err != nil {
		return p.readFailed(q.Path, err)
	}
	defer body.Close()
	buffered := bufio.NewReaderSize(body, int(min(length, firstBytes)))
	first, err := buffered.Peek(int(min(length, firstBytes)))
	if err != nil {
		return p.readFailed(q.Path, err)
	}
	if manifest.IsPlaylist(q.Path) && p.config.Billed {
		p.expected.notePlaylist(q.Path, string(first))
	}
	h := w.Header()
	h.Set("Etag", etag)
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Length", strconv.FormatInt(length, 10))
	h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", start, start+length-1, int64(object.Size)))
	w.WriteHeader(http.StatusPartialContent)
	_, _ = io.Copy(w, buffered) // the gateway sees that the answer is short, and asks for the rest
	return nil
}

func (p *Publisher) readFailed(path string, err error) error {
	if errors.Is(err, ErrNoFile) {
		p.answers.Expire(path)
		return errChanged()
	}
	return problem.New(problem.Unavailable, "the archive cannot read the file: %v", err)
}

func errChanged() error {
	return problem.FromStatus(http.StatusPreconditionFailed, "the file has changed, or is no longer published")
}

package tape

import (
	"context"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/endpoint"
	"example.com/vodplane/internal/problem"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/ticket"
	"example.com/vodplane/internal/units"
)

// sendStep is how much is sent between two notes of a recall's progress.
const sendStep = 16 * units.MiB

// asOrigin wraps a handler for another agent that copies a replica.
func (s *Source) asOrigin(serve func(http.ResponseWriter, *http.Request, index.Replica) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		permit, err := s.Uplink.Verify(r, ticket.Copy)
		if err == nil {
			if replica, ok := s.index.Find(permit.Title, permit.Content); ok {
				err = serve(w, r, replica)
			} else {
				err = problem.New(problem.NotFound, "source %s has no whole replica of %q", permit.Source, permit.Title)
			}
		}
		if err != nil {
			problem.Write(w, err)
		}
	}
}

// serveManifest answers from the index, and loads no cartridge.
func (s *Source) serveManifest(w http.ResponseWriter, _ *http.Request, replica index.Replica) error {
	header, err := s.index.Header(replica.Generation)
	if err == nil {
		endpoint.WriteJSON(w, header.Files, nil)
	}
	return err
}

// serveContent recalls a title. The open request is what keeps the recall in
// the queue, so one that the cluster calls off ends by itself.
func (s *Source) serveContent(w http.ResponseWriter, r *http.Request, replica index.Replica) error {
	offset, priority, err := transfer.ParseContentQuery(r, replica.Size)
	if err != nil {
		return err
	}
	recall, whole := s.drives.want(replica, priority == protocol.Urgent), false
	defer func() { s.drives.release(recall, !whole) }()
	var file *os.File
	transfer.KeepWaiting(w, func() { file, err = recall.open(r.Context()) })
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.Seek(int64(offset), io.SeekStart); err != nil {
		return err
	}

	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(int64(replica.Size-offset), 10))
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(recall.ctx, cancel)()
	paced, release := pace.NewWriter(ctx, w, r, pace.NewLink(pace.Config{}).Copy(true), transfer.StallTime)
	defer release()
	paced.Counter = s.metrics.sent
	start := time.Now()
	for at := offset; at < replica.Size && err == nil; at += sendStep {
		recall.sent.Store(int64(at))
		_, err = io.CopyN(paced, file, int64(min(sendStep, replica.Size-at)))
	}
	// The last bytes must be out before the recall is dropped, which cuts its senders off.
	if whole = err == nil && http.NewResponseController(w).Flush() == nil; whole {
		if s.served.Add(1); priority == protocol.Urgent {
			s.drives.noteSend(replica.Size-offset, time.Since(start))
		}
	}
	return nil
}

package tape

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// sendStep is how much is sent between two notes of a recall's progress.
const sendStep = 16 * units.MiB

// asOrigin wraps a handler for another agent that copies a replica.
func (s *Source) asOrigin(handle func(http.ResponseWriter, *http.Request, index.Replica) error) http.HandlerFunc {
	return serve.AsOrigin(s.ControlPlane, s.index.Find, handle)
}

// serveManifest answers from the index, and loads no cartridge.
func (s *Source) serveManifest(w http.ResponseWriter, _ *http.Request, replica index.Replica) error {
	header, err := s.index.Header(replica.Generation)
	if err == nil {
		endpoint.WriteJSON(w, header.Files, nil)
	}
	return err
}

// serveCheck hears that a disk got wrong bytes. The tape's were checked as they were read, so the spool is in doubt.
func (s *Source) serveCheck(w http.ResponseWriter, _ *http.Request, replica index.Replica) error {
	s.drives.invalidateSpooled(replica, errWrongBytes)
	w.WriteHeader(http.StatusAccepted)
	return nil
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
		if local.Is(err) {
			s.drives.invalidateSpooled(replica, err)
		}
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
	var at, step int64
	for at = int64(offset); at < int64(replica.Size); at += step {
		recall.sent.Store(at)
		step = min(int64(sendStep), int64(replica.Size)-at)
		if _, err = io.CopyN(paced, file, step); err != nil {
			break
		}
	}
	if err != nil && recall.ctx.Err() == nil {
		// The error of a send does not say which side failed.
		if _, err := io.CopyN(io.Discard, io.NewSectionReader(file, at, step), step); err != nil {
			s.drives.invalidateSpooled(replica, fmt.Errorf("read the spool: %w", err))
		}
	}
	// The last bytes must be out before the recall is dropped, which cuts its senders off.
	if whole = err == nil && http.NewResponseController(w).Flush() == nil; whole {
		if s.served.Add(1); priority == protocol.Urgent {
			s.drives.noteSend(replica.Size-offset, time.Since(start))
		}
	}
	return nil
}

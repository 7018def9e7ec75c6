package disk

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// clientTime is how long an upload order waits for its client, who may have died.
	clientTime = 30 * time.Second
	// orderTime is how long a client waits for the order, which travels another way.
	orderTime = 15 * time.Second
)

// errOtherContent refuses an upload that is to repair a title, and is not its original.
var errOtherContent = errors.New("its content is not the title's")

// upload is a client's request, handed to the task of its order.
type upload struct {
	body    io.Reader
	control *http.ResponseController
	// answer is called once, when the body is no longer in use.
	answer func(protocol.Receipt, error)
}

func (s *Source) serveUpload(w http.ResponseWriter, r *http.Request) {
	permit, err := s.ControlPlane.Verify(r, ticket.Upload)
	if err != nil {
		problem.Write(w, err)
		return
	}
	answered := make(chan struct{})
	u := upload{r.Body, http.NewResponseController(w), func(receipt protocol.Receipt, err error) {
		endpoint.WriteJSON(w, receipt, err)
		close(answered)
	}}
	if !s.handOver(r.Context(), permit.Stream.Serial(), u) {
		u.answer(protocol.Receipt{}, problem.New(problem.Unavailable, "the agent has no order to take this upload: add the title again"))
	}
	<-answered
}

// handOver reports whether the task of an upload's order has taken it.
func (s *Source) handOver(ctx context.Context, generation uint64, u upload) bool {
	ctx, cancel := context.WithTimeout(ctx, orderTime)
	defer cancel()
	for ok := true; ok; ok = clock.Sleep(ctx, 2*time.Millisecond) {
		if waiting, found := s.uploads.Load(generation); found {
			select {
			case waiting.(chan upload) <- u:
				return true
			default:
			}
		}
	}
	return false
}

func (s *Source) awaitUpload(ctx context.Context, order protocol.Order) protocol.Outcome {
	waiting := make(chan upload)
	s.uploads.Store(order.Generation, waiting)
	defer s.uploads.Delete(order.Generation)
	select {
	case <-ctx.Done():
	case <-time.After(clientTime):
	case u := <-waiting:
		outcome, err := s.storeReplica(ctx, order, func(st *store.Staging) error { return s.receive(ctx, order, u, st) })
		switch {
		case err == nil:
		case ctx.Err() != nil:
			err = problem.New(problem.Conflict, "the ingest was called off, or another of the same id took its place")
		case errors.Is(err, errOtherContent):
			err = problem.New(problem.Conflict, "the id %q is in use for other content, and only the original files repair that title: "+
				"choose another id, or replace the title with --replace", order.Title)
		case outcome.Error != "":
			err = problem.New(problem.NoRoom, "source %s cannot store the title: %v", s.ControlPlane.Identity().Source, err)
		default:
			err = problem.New(problem.Invalid, "the upload is not whole: %v", err)
		}
		u.answer(protocol.Receipt{Digest: outcome.Digest}, err)
		return outcome
	}
	return protocol.Outcome{Result: protocol.Failed}
}

// receive stores an upload, and checks that it came whole.
func (s *Source) receive(ctx context.Context, order protocol.Order, u upload, staging *store.Staging) error {
	sent, err := protocol.OpenUpload(pace.Reader(ctx, &deadlineReader{ctx, u}, s.inbound(protocol.Urgent)))
	if err != nil {
		return err
	}
	if sent.Files.Size() != order.Size || !slices.ContainsFunc(sent.Files, func(f manifest.File) bool { return f.Name == order.Entry }) {
		return errors.New("its files are not those that were announced")
	}
	if err := staging.Expect(sent.Files); err != nil {
		return err
	}
	if staging.Offset() > 0 {
		return errors.New("it was begun before, and cannot be resumed")
	}
	for _, i := range sent.Omitted {
		staging.Hold(i, sent.Files[i].SHA256)
	}
	for !staging.Done() {
		if err := staging.Receive(pace.Counted(sent.Content, s.metrics.copiedIn)); err != nil {
			return err
		}
	}
	if err := sent.Verify(); err != nil {
		return err
	}
	if err := s.takeOmitted(ctx, order, staging, sent.Omitted); err != nil {
		return err
	}
	if !order.Digest.IsZero() && staging.Digest() != order.Digest {
		return errOtherContent
	}
	return nil
}

// deadlineReader reads an upload, and gives up on a client that stalls or an order that is withdrawn.
type deadlineReader struct {
	ctx context.Context
	upload
}

func (r *deadlineReader) Read(p []byte) (int, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(transfer.StallTime))
	interrupted := make(chan struct{})
	stop := context.AfterFunc(r.ctx, func() {
		_ = r.control.SetReadDeadline(time.Now())
		close(interrupted)
	})
	n, err := r.body.Read(p)
	if !stop() {
		<-interrupted
	}
	return n, err
}

package disk

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// storeReplica reserves space, has fill write and verify the content, and commits it.
func (s *Source) storeReplica(ctx context.Context, order protocol.Order, fill func(*store.Staging) error) (protocol.Outcome, error) {
	replica, err := s.stageAndCommit(ctx, order, fill)
	if err == nil {
		s.partial.Drop(protocol.PartialVersion{Title: replica.Title, Content: ticket.ContentOf(cmp.Or(replica.Version, replica.Digest))})
		return copied(replica), nil
	}
	if ctx.Err() == nil { // otherwise the bytes stay, in case the copy resumes
		s.Logger.Warn("a copy failed", "title", order.Title, "error", errors.Join(err, s.store.Erase(order.Generation)))
	}
	return transfer.Failure(err), err
}

func copied(replica store.Replica) protocol.Outcome {
	return protocol.Outcome{Result: protocol.Copied, Digest: replica.Digest, Version: replica.Version, Size: replica.Size}
}

func (s *Source) stageAndCommit(ctx context.Context, order protocol.Order, fill func(*store.Staging) error) (store.Replica, error) {
	select {
	case <-s.partial.Counted(): // or the room that partial copies take is not known
	case <-ctx.Done():
		return store.Replica{}, ctx.Err()
	}
	var staging *store.Staging
	for staging == nil {
		// The space may be promised from an erasure that is not finished.
		erasing := s.runner.Busy(protocol.Erase)
		var err error
		if staging, err = s.store.Stage(order.Generation, order.Size); err != nil && (!erasing || !errors.Is(err, store.ErrNoSpace) || !clock.Sleep(ctx, 20*time.Millisecond)) {
			return store.Replica{}, err
		}
	}
	defer staging.Close()
	s.partial.Fit()
	if err := fill(staging); err != nil {
		return store.Replica{}, err
	}
	return staging.Commit(order.Title, order.Version)
}

// pull fetches a title from whichever origin can give it, and returns the one that sent the end.
func (s *Source) pull(ctx context.Context, task *tasks.Task, staging *store.Staging) (origin string, err error) {
	return s.Transfer.Pull(ctx, transfer.Job{
		Task: task, Logger: s.Logger, Offset: staging.Offset, Until: staging.Until, Files: staging.Files,
		Expect: func(files manifest.Manifest) error {
			if err := staging.Expect(files); err != nil {
				return err
			}
			order, _ := task.Order()
			return s.reuse(ctx, order, staging)
		},
		Receive: func(ctx context.Context, order protocol.Order, open func() (io.Reader, error)) error {
			for !staging.Done() {
				body, err := open()
				if err == nil {
					err = staging.Receive(pace.Counted(pace.Reader(ctx, body, s.inbound(order.Priority)), s.metrics.copiedIn))
				}
				if err != nil {
					return err
				}
			}
			return nil
		},
	})
}

package objectarchive

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// maxWrites is how many titles are written at once.
const maxWrites = 4

// takeCopy writes a title below the agent's own folder. A copy that fails leaves nothing behind.
func (s *Source) takeCopy(ctx context.Context, task *tasks.Task) protocol.Outcome {
	order, _ := task.Order()
	release, err := s.claims.take(ctx, order.Generation)
	if err != nil {
		return protocol.Outcome{}
	}
	defer release()
	if r, listed := s.index.replica(order.Generation); listed && !r.Partial {
		return describe(protocol.Copied, r) // it was made, but the agent stopped before it could say so
	}
	if !s.Writable {
		return protocol.Outcome{Result: protocol.Failed, Error: "the agent runs without --writable"}
	}
	if s.writes.Acquire(ctx, 1) != nil {
		return protocol.Outcome{}
	}
	defer s.writes.Release(1)
	w := &write{source: s, ctx: ctx, replica: replica{
		Title: order.Title, Generation: order.Generation, Version: order.Version, Size: order.Size, Dir: s.dirOf(order.Title, order.Generation), Partial: true,
	}}
	origin, err := w.run(task)
	if err == nil {
		outcome := describe(protocol.Copied, w.replica)
		outcome.Origin = origin
		return outcome
	}
	s.discard(ctx, order.Generation)
	if ctx.Err() == nil {
		s.Logger.Warn("a copy failed", "title", order.Title, "error", err)
	}
	return transfer.Failure(err)
}

// write is one title on its way into the store. It implements download.Destination.
type write struct {
	source   *Source
	ctx      context.Context
	replica  replica
	download *download.Download
	// open is the file being written. It outlasts a change of origin.
	open *upload
}

func (w *write) run(task *tasks.Task) (origin string, err error) {
	s := w.source
	s.discard(w.ctx, w.replica.Generation) // what an earlier process left
	w.download = download.New(w)
	defer w.abort()
	origin, err = s.Transfer.Pull(w.ctx, transfer.Job{
		Task: task, Logger: s.Logger, MakeWay: true, Expect: w.expect, Offset: w.download.Offset, Files: w.download.Files,
		Receive: func(ctx context.Context, _ protocol.Order, open func() (io.Reader, error)) error {
			body, err := open()
			if err != nil {
				return err
			}
			return w.download.Receive(pace.Counted(pace.Reader(ctx, body, s.link.Copy(true)), s.metrics.written))
		},
	})
	if err != nil {
		return origin, err
	}
	order, _ := task.Order()
	return origin, local.Error(w.commit(order))
}

// expect lists the files in the index before any is written, so that a crash leaves none that is not known.
func (w *write) expect(files manifest.Manifest) error {
	w.download.Expect(files)
	listed := make([]file, len(files))
	for i, f := range files {
		listed[i].File = f
	}
	if err := w.source.checkStore(w.ctx); err != nil && !errors.Is(err, ErrThrottled) {
		return local.Error(err)
	}
	return local.Error(w.source.index.save(w.replica, listed))
}

// commit reads everything back, and only then writes the record.
func (w *write) commit(order protocol.Order) error {
	s, dir, received := w.source, w.replica.Dir, w.download.Files()
	files, err := s.statFiles(w.ctx, dir, received)
	if err == nil {
		w.replica.Digest, err = s.hash(w.ctx, files)
	}
	if err != nil {
		return fmt.Errorf("reading it back from %s: %w", s.Store, err)
	}
	described, err := json.MarshalIndent(record{recordFormat, order.Title, order.Generation, order.Version, order.Entry, order.Duration, order.BitRate, received}, "", " ")
	put := func(name string, data []byte) {
		if err == nil {
			err = s.Store.Put(w.ctx, path.Join(dir, name), units.Bytes(len(data)), bytes.NewReader(data))
		}
	}
	put(sumsFile, []byte(received.Sums()))
	if put(recordFile, described); err != nil {
		return err
	}
	w.replica.Partial = false
	return s.index.save(w.replica, files)
}

// statFiles describes the files of a written copy as the store has them now.
func (s *Source) statFiles(ctx context.Context, dir string, listed manifest.Manifest) ([]file, error) {
	files := make([]file, len(listed))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelProbes)
	for i, f := range listed {
		group.Go(func() error {
			o, err := s.Store.Stat(ctx, path.Join(dir, filesDir, f.Name))
			if files[i] = (file{File: f, Object: o}); err == nil && o.Size != f.Size {
				err = fmt.Errorf("%s has %d bytes, not %d: %w", o.Path, int64(o.Size), int64(f.Size), ErrChanged)
			}
			return err
		})
	}
	return files, group.Wait()
}

// Append implements download.Destination.
func (w *write) Append(f manifest.File, _, kept units.Bytes) (io.WriteCloser, error) {
	if kept > 0 {
		return w.open, nil
	}
	w.abort()
	if fault := w.source.ControlPlane.Fault(); fault != nil {
		return nil, local.Error(fault)
	}
	r, pipe := io.Pipe()
	u := &upload{pipe: pipe, left: f.Size, done: make(chan struct{})}
	go func() {
		defer close(u.done)
		u.err = w.source.Store.Put(w.ctx, path.Join(w.replica.Dir, filesDir, f.Name), f.Size, r)
		r.CloseWithError(u.err)
	}()
	w.open = u
	return u, nil
}

func (w *write) abort() {
	if w.open != nil {
		w.open.pipe.CloseWithError(context.Canceled)
		<-w.open.done
	}
}

// upload feeds one Store.Put.
type upload struct {
	pipe *io.PipeWriter
	left units.Bytes
	done chan struct{}
	err  error
}

func (u *upload) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	n, err := u.pipe.Write(p)
	u.left -= units.Bytes(n)
	return n, local.Error(err)
}

// Close waits for the store only once the file is whole. Until then another origin can go on with it.
func (u *upload) Close() error {
	if u.left > 0 {
		return nil
	}
	u.pipe.Close()
	<-u.done
	return local.Error(u.err)
}

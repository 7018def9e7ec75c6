package tape

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// A fetch that gets less than slowBytes in slowTime is no load on the spool, and is not counted among the maxFetches.
const slowTime, slowBytes = time.Second, units.MiB

var errWrongBytes = errors.New("a file does not match its digest")

// fetch gives an ordered write its header and content, and returns the origin that sent the end.
// It takes room in the spool only once an origin has answered, and only while that one sends.
func (s *Source) fetch(ctx context.Context, w *write) (origin string, err error) {
	d := &spoolFile{}
	d.Download = download.New(d)
	return s.Transfer.Pull(ctx, transfer.Job{
		Task: w.task, Logger: s.Logger, MakeWay: true,
		Expect: func(files manifest.Manifest) error { d.Expect(files); return nil },
		Offset: d.Offset, Files: d.Files,
		Receive: func(ctx context.Context, order protocol.Order, open func() (io.Reader, error)) error {
			w.header = tapelib.Header{
				Title: order.Title, Generation: order.Generation, Entry: order.Entry, Duration: order.Duration, BitRate: order.BitRate, Files: d.Files(),
			}
			err := s.receive(ctx, w, d, open)
			if err != nil {
				s.writeQueue.park(w, d.Offset())
			}
			return err
		},
		Self: s.ControlPlane.Identity().Source,
		FromSelf: func(ctx context.Context, order protocol.Order) error {
			err := s.fetchOwn(ctx, w, s.index.Replica(order.Generation))
			if err != nil {
				s.writeQueue.park(w, d.Offset())
			}
			return err
		},
	})
}

// receive takes what one origin sends into the spool.
func (s *Source) receive(ctx context.Context, w *write, d *spoolFile, open func() (io.Reader, error)) (err error) {
	if err := s.writeQueue.awaitRoom(ctx, w); err != nil {
		return err
	}
	if d.file == nil {
		if d.file, err = s.createSpoolFile(); err != nil {
			return local.Error(err)
		}
		if w.content = d.file; os.Remove(d.file.Name()) != nil {
			s.Logger.Warn("cannot unlink a file of the spool", "file", d.file.Name())
		}
	}
	if err := s.fetches.Acquire(ctx, 1); err != nil {
		return err
	}
	release := sync.OnceFunc(func() { s.fetches.Release(1) })
	defer release()

	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in := &spoolGate{awaitRoom: func() error { return s.writeQueue.awaitRoom(ctx, w) }}
	in.offset.Store(int64(d.Offset()))
	watcher.Go(func() {
		for before := in.offset.Load(); clock.Sleep(ctx, slowTime); {
			now := in.offset.Load()
			if now-before < int64(slowBytes) {
				release()
			}
			if now == before {
				s.writeQueue.park(w, units.Bytes(now))
			}
			before = now
		}
	})
	if in.from, err = open(); err != nil {
		return err
	}
	return d.Receive(in)
}

// spoolGate counts what an origin sends, and lets it pass only while its write has room in the spool.
type spoolGate struct {
	from      io.Reader
	offset    atomic.Int64
	awaitRoom func() error
}

func (in *spoolGate) Read(p []byte) (int, error) {
	n, err := in.from.Read(p)
	if in.offset.Add(int64(n)); n > 0 {
		if err := in.awaitRoom(); err != nil {
			return 0, err
		}
	}
	return n, err
}

// fetchOwn gives a write its header and content from the agent's own cartridges.
func (s *Source) fetchOwn(ctx context.Context, w *write, replica index.Replica) error {
	if err := s.writeQueue.awaitRoom(ctx, w); err != nil {
		return err
	}
	header, err := s.index.Header(w.generation)
	if err != nil {
		return err
	}
	r := s.drives.want(replica, false)
	defer s.drives.release(r, false)
	file, err := r.open(ctx)
	if err == nil {
		w.discard()
		w.header, w.content = header, file
	}
	return err
}

// spoolFile is a download whose files lie end to end in one file of the spool.
type spoolFile struct {
	*download.Download
	file *os.File
}

// Append implements download.Destination.
func (f *spoolFile) Append(_ manifest.File, start, kept units.Bytes) (io.WriteCloser, error) {
	return sharedFile{spoolWriter{io.NewOffsetWriter(f.file, int64(start+kept))}}, nil
}

// sharedFile stays open for the title's next file.
type sharedFile struct{ io.Writer }

func (sharedFile) Close() error { return nil }

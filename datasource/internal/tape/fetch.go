package tape

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// originPatience is how long a fetch goes on trying origins that give nothing.
// Then it makes way for others, and the cluster orders it again.
const originPatience = 10 * time.Second

var (
	errNoOrigin   = errors.New("no origin gives the title")
	errWrongBytes = errors.New("a file does not match its digest")
)

// fetch gives an ordered write its header and content, from whichever origin has them.
func (s *Source) fetch(ctx context.Context, w *write) error {
	file, err := s.createSpoolFile()
	if err != nil {
		return err
	}
	d := &download{file: file, hash: sha256.New()}
	if w.content = file; os.Remove(file.Name()) != nil {
		s.Logger.Warn("cannot unlink a file of the spool", "file", file.Name())
	}
	if err := s.fetches.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.fetches.Release(1)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	deadline, giveUp := time.Now().Add(originPatience), time.AfterFunc(originPatience, cancel)
	defer giveUp.Stop()
	err = transfer.TryOrigins(ctx, w.task, func(ctx context.Context, order protocol.Order, origin protocol.Origin) (bool, error) {
		giveUp.Stop()
		before := d.offset
		err := s.fetchFrom(ctx, w, d, order, origin)
		if errors.Is(err, errWrongBytes) || errors.Is(err, transfer.ErrWrongManifest) {
			s.Logger.Warn("an origin sent the wrong bytes", "title", order.Title, "origin", origin.Source, "error", err)
			s.Transfer.Suspect(ctx, order, origin)
		} else if d.offset > before || ctx.Err() != nil {
			deadline = time.Now().Add(originPatience)
		}
		// Even past the deadline, the next origin gets its try.
		giveUp.Reset(max(time.Second/25, time.Until(deadline)))
		return err == nil || isLocal(err), err
	})
	if err != nil && !isLocal(err) {
		return errNoOrigin
	}
	return err
}

func (s *Source) fetchFrom(ctx context.Context, w *write, d *download, order protocol.Order, origin protocol.Origin) (err error) {
	if origin.Source == s.Uplink.Identity().Source {
		return s.fetchOwn(ctx, w, s.index.Replica(order.Generation))
	}
	if d.files == nil {
		if d.files, err = s.Transfer.Manifest(ctx, order, origin); err != nil {
			return err
		}
	}
	body, err := s.Transfer.Content(ctx, order, origin, d.offset)
	if err != nil {
		return err
	}
	defer body.Close()
	w.header = tapelib.Header{
		Title: order.Title, Generation: order.Generation, Entry: order.Entry, Duration: order.Duration, BitRate: order.BitRate, Files: d.files,
	}
	return d.receive(body)
}

// fetchOwn gives a write its header and content from the agent's own cartridges.
func (s *Source) fetchOwn(ctx context.Context, w *write, replica index.Replica) error {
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

// download is a title's content arriving in one file. It can resume from any origin.
type download struct {
	file  *os.File
	files manifest.Manifest
	// next is the file that begins at start. hash covers it up to offset.
	next          int
	start, offset units.Bytes
	hash          hash.Hash
}

func (d *download) receive(r io.Reader) error {
	buffer := make([]byte, 256<<10)
	for ; d.next < len(d.files); d.next++ {
		f := d.files[d.next]
		to := io.MultiWriter(spoolWriter{io.NewOffsetWriter(d.file, int64(d.offset))}, d.hash)
		n, err := io.CopyBuffer(to, io.LimitReader(r, int64(d.start+f.Size-d.offset)), buffer)
		if d.offset += units.Bytes(n); err != nil {
			return err
		} else if d.offset < d.start+f.Size {
			return io.ErrUnexpectedEOF
		}
		sum := manifest.Digest(d.hash.Sum(nil))
		if d.hash.Reset(); sum != f.SHA256 {
			d.offset = d.start
			return fmt.Errorf("%w: %s", errWrongBytes, f.Name)
		}
		d.start = d.offset
	}
	return nil
}

package tape

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// put takes a write through the spool and the batches, and returns once it lacks no copy.
func (s *Source) put(ctx context.Context, w *write, fill func() error) (err error) {
	if s.lacking(w) == 0 {
		return nil
	}
	replica := s.index.Replica(w.generation)
	if !slices.ContainsFunc(s.writable(), func(c index.Cartridge) bool { return s.takes(c, replica, w.size) }) {
		return s.noRoom(w)
	}
	s.writeQueue.add(w)
	defer s.writeQueue.remove(w)
	defer w.discard()
	if err := fill(); err != nil {
		return err
	}
	if err := s.writeQueue.awaitRoom(ctx, w); err != nil { // it may have been parked as its last bytes came
		return err
	}
	if w.footprint, err = tapelib.Footprint(w.header); err != nil {
		return err
	}
	s.writeQueue.markReady(w)
	select {
	case err := <-w.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// lacking returns how many more copies a write has to make.
func (s *Source) lacking(w *write) (n int) {
	copies := s.index.Replica(w.generation).Copies
	if w.task != nil {
		return max(0, max(1, w.order().Cartridges)-len(copies))
	}
	for _, c := range copies {
		if s.index.Cartridge(c.Barcode).Repacking {
			n++
		}
	}
	return n
}

func (s *Source) noRoom(w *write) error {
	if w.task != nil {
		notify(s.shortOfRoom)
	}
	if failure := s.drives.cartridgeFailure(); failure != "" {
		return fmt.Errorf("no cartridge that works has room for another copy of %s: %s", w.size, failure)
	}
	return fmt.Errorf("no cartridge has room for another copy of %s", w.size)
}

// writeBatches writes one batch after another. Each is laid out on the
// cartridges as the one before has left them.
func (s *Source) writeBatches(ctx context.Context) {
	for batch := s.writeQueue.next(ctx); batch != nil; batch = s.writeQueue.next(ctx) {
		lists, err := s.layOut(ctx, batch)
		var mu sync.Mutex
		var cartridges sync.WaitGroup
		placed := map[*write]error{}
		for barcode, list := range lists {
			cartridges.Go(func() {
				err := s.writeList(ctx, barcode, list)
				mu.Lock()
				defer mu.Unlock()
				for _, w := range list {
					placed[w] = errors.Join(placed[w], err)
				}
			})
		}
		cartridges.Wait()
		for _, w := range batch {
			switch failure, tried := placed[w]; {
			case s.lacking(w) == 0 || err != nil:
				s.writeQueue.finish(w, err)
			case tried:
				s.writeQueue.retry(w, failure)
			default:
				s.writeQueue.finish(w, s.noRoom(w))
			}
		}
	}
}

// writeList writes in runs that take about as long as a change of cartridge.
// Between two, a viewer can have the drive. A cartridge that turns out to be
// full or unfit is no error: what is left goes into the next batch.
func (s *Source) writeList(ctx context.Context, barcode string, list []*write) error {
	for more := true; more && len(list) > 0; {
		n, size := 0, units.Bytes(0)
		for ; n < len(list) && s.model.Rate.TimeFor(size) <= s.exchangeTime(); n++ {
			size += list[n].footprint
		}
		err := s.drives.borrow(ctx, barcode, 2*s.model.Rate.TimeFor(size), func(d *drive) (err error) {
			more, err = s.writeRun(ctx, d, list[:n])
			return err
		})
		if errors.Is(err, errUnfit) && !local.Is(err) {
			return nil
		} else if err != nil {
			return err
		}
		list = list[n:]
	}
	return nil
}

// writeRun appends titles, reads them back, and only then enters them in the index.
func (s *Source) writeRun(ctx context.Context, d *drive, run []*write) (more bool, err error) {
	if err := s.catchUp(ctx, d); err != nil {
		return false, err
	}
	cartridge := s.index.Cartridge(d.barcode)
	if !cartridge.Writable() {
		return false, nil
	}
	written, more, err := s.appendRun(ctx, d, cartridge.End, run)
	for i, a := range written {
		s.drives.show(d, "verifying", a.Title)
		if failure := d.cartridge.Verify(ctx, a.Archive); failure != nil {
			written, err = written[:i], errors.Join(err, failure)
			break
		}
	}
	if len(written) == 0 {
		return more, err
	}
	if err := s.index.Record(d.barcode, written[len(written)-1].End, written); err != nil {
		return false, local.Error(err)
	}
	for _, a := range written {
		if s.metrics.written.Add(float64(manifest.Manifest(a.Files).Size())); a.Repacked {
			s.announce(a.Title, a.Generation, false)
		}
	}
	return more, err
}

func (s *Source) appendRun(ctx context.Context, d *drive, at tapelib.Position, run []*write) (written []index.Verified, more bool, err error) {
	for _, w := range run {
		if _, there := s.index.Replica(w.generation).On(d.barcode); there || s.lacking(w) == 0 {
			continue
		}
		s.drives.show(d, "writing", w.header.Title)
		content := &spoolReader{from: io.NewSectionReader(w.content, 0, int64(w.size))}
		archive, err := d.cartridge.Append(ctx, at, w.header, content)
		switch {
		case err == nil:
			written, at = append(written, index.Verified{Archive: archive, Repacked: w.task == nil}), archive.End
		case local.Is(err) || errors.Is(err, tapelib.ErrContent):
			s.writeQueue.finish(w, fmt.Errorf("read the spool: %w", err)) // or it was withdrawn, and its file closed
		case errors.Is(err, tapelib.ErrEndOfTape):
			s.Logger.Info("a cartridge is full", "cartridge", d.barcode, "title", w.header.Title)
			limit := at.Offset() + min(content.read, w.footprint-1)
			return written, false, local.Error(s.index.Update(func(c *index.Cartridge) { c.Limit = limit }, d.barcode))
		case errors.Is(err, tapelib.ErrReadOnly):
			s.Logger.Warn("a cartridge is write-protected", "cartridge", d.barcode)
			return written, false, local.Error(s.index.Update(func(c *index.Cartridge) { c.Protected = true }, d.barcode))
		default:
			return written, false, err
		}
	}
	return written, true, nil
}

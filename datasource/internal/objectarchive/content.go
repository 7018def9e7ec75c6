package objectarchive

import (
	"context"
	"io"
	"sync"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/units"
)

// One connection to a bucket is slow, so a copy reads several parts at once.
const (
	partSize = 8 * units.MiB
	// partsAhead is how many parts one copy fetches before their turn, and sharedParts how many all copies do.
	partsAhead, sharedParts = 4, 16
)

func newReadAheadPool() chan []byte {
	pool := make(chan []byte, sharedParts)
	for range sharedParts {
		pool <- nil // made on first use
	}
	return pool
}

// part is a range of one object.
type part struct {
	object         filetree.Object
	offset, length units.Bytes
	// fetched is nil unless the part is read ahead. It is closed once data and err are set.
	fetched chan struct{}
	data    []byte
	err     error
}

// content is a title's files, end to end. A part for which there is no memory
// is read when its turn comes, so that a slow copy holds no other up.
type content struct {
	source  *Source
	ctx     context.Context
	cancel  context.CancelFunc
	counter pace.Counter
	parts   []*part
	reading sync.WaitGroup
	// err is the first failure of the store.
	err error
}

// readContent prepares to read from an offset on. Close must follow.
func (s *Source) readContent(ctx context.Context, files []file, offset units.Bytes, counter pace.Counter) *content {
	c := &content{source: s, counter: counter}
	c.ctx, c.cancel = context.WithCancel(ctx)
	for _, f := range files {
		for at := offset; at < f.Size; at += partSize {
			c.parts = append(c.parts, &part{object: f.Object, offset: at, length: min(partSize, f.Size-at)})
		}
		offset = max(0, offset-f.Size)
	}
	return c
}

// WriteTo writes the content, and stops at the first failure of either side.
func (c *content) WriteTo(w io.Writer) (written int64, err error) {
	for ; len(c.parts) > 0; c.parts = c.parts[1:] {
		for _, next := range c.parts[1:min(len(c.parts), 1+partsAhead)] {
			c.fetchAhead(next)
		}
		if err := c.send(w, c.parts[0]); err != nil {
			return written, err
		}
		written += int64(c.parts[0].length)
		c.release(c.parts[0])
	}
	return written, nil
}

func (c *content) fetchAhead(p *part) {
	if p.fetched != nil {
		return
	}
	select {
	case p.data = <-c.source.readAhead:
	default:
		return
	}
	if units.Bytes(cap(p.data)) < p.length {
		p.data = make([]byte, p.length)
	}
	p.data, p.fetched = p.data[:p.length], make(chan struct{})
	c.reading.Go(func() {
		defer close(p.fetched)
		body, err := c.source.Store.Read(c.ctx, p.object, p.offset, p.length)
		if p.err = err; err == nil {
			defer body.Close()
			_, p.err = io.ReadFull(pace.Counted(body, c.counter), p.data)
		}
	})
}

func (c *content) send(w io.Writer, p *part) error {
	if p.fetched != nil {
		if <-p.fetched; p.err != nil {
			c.err = p.err
			return p.err
		}
		_, err := w.Write(p.data)
		return err
	}
	body, err := c.source.Store.Read(c.ctx, p.object, p.offset, p.length)
	if c.err = err; err != nil {
		return err
	}
	defer body.Close()
	buffer := make([]byte, min(p.length, 256*units.KiB))
	for left := p.length; left > 0; left -= units.Bytes(len(buffer)) {
		buffer = buffer[:min(units.Bytes(len(buffer)), left)]
		if _, c.err = io.ReadFull(pace.Counted(body, c.counter), buffer); c.err != nil {
			return c.err
		}
		if _, err := w.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}

func (c *content) release(p *part) {
	if p.fetched != nil {
		c.source.readAhead <- p.data
		p.data = nil
	}
}

// Close stops the reads that ran ahead, and gives their memory back.
func (c *content) Close() {
	c.cancel()
	c.reading.Wait()
	for _, p := range c.parts {
		c.release(p)
	}
}

package transfer

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// LengthParameter ends the content after so many bytes. Only an origin of level 3 knows it.
const LengthParameter = "length"

// heldTime is how long a disk has to say what it holds. It is well within an origin's shortest turn.
const heldTime = minAttemptTimeout / 2

// keeper is a disk with a partial copy, and the spans of it that are still ahead.
type keeper struct {
	protocol.Origin
	spans []protocol.Span
}

// gathered is a title's content from the disks that have partial copies of it, and from an archive where none has.
// A disk that fails is passed over from then on.
type gathered struct {
	client  *Client
	ctx     context.Context
	order   protocol.Order
	archive protocol.Origin
	keepers []*keeper
	// files is Client.Content's.
	files int

	// body, if it is open, gives the bytes from offset up to end. from is nil if they are the archive's.
	offset, end units.Bytes
	body        io.ReadCloser
	from        *keeper
}

// gather is Content for an archive, of which it asks only what the order's partial copies lack.
func (c *Client) gather(ctx context.Context, order protocol.Order, archive protocol.Origin, offset units.Bytes, files int) io.ReadCloser {
	g := &gathered{client: c, ctx: ctx, order: order, archive: archive, files: files, offset: offset}
	var asking sync.WaitGroup
	for _, origin := range order.Partial {
		k := &keeper{Origin: origin}
		g.keepers = append(g.keepers, k)
		asking.Go(func() { k.spans = c.held(ctx, order, origin) })
	}
	asking.Wait()
	return g
}

// held returns what a disk has of the ordered title, which is nothing if it does not say.
func (c *Client) held(ctx context.Context, order protocol.Order, origin protocol.Origin) (spans []protocol.Span) {
	ctx, cancel := context.WithTimeout(ctx, heldTime)
	defer cancel()
	body, err := c.send(ctx, http.MethodGet, protocol.HeldPrefix, "", order, origin)
	if err != nil {
		return nil
	}
	defer body.Close()
	if json.NewDecoder(io.LimitReader(body, manifest.MaxEncoded)).Decode(&spans) != nil {
		return nil
	}
	return spans
}

func (g *gathered) Read(p []byte) (n int, err error) {
	for n == 0 && len(p) > 0 {
		if g.offset >= g.order.Size {
			return 0, io.EOF
		}
		if g.body == nil {
			err = g.open()
		}
		if err == nil {
			n, err = g.body.Read(p[:min(units.Bytes(len(p)), g.end-g.offset)])
		}
		switch g.offset += units.Bytes(n); {
		case g.offset == g.end:
		case err == nil:
			continue
		case g.from == nil:
			return n, err
		default:
			g.from.spans = nil
		}
		_, err = g.Close(), nil // it was only read
	}
	return n, nil
}

// open asks for the bytes at the offset, as far as they are best had from the same origin.
func (g *gathered) open() (err error) {
	origin := g.archive
	g.from, g.end = nil, g.order.Size
	for _, k := range g.keepers {
		for len(k.spans) > 0 && k.spans[0].End <= g.offset {
			k.spans = k.spans[1:]
		}
		if len(k.spans) == 0 {
			continue
		}
		if k.spans[0].Start <= g.offset {
			origin, g.from, g.end = k.Origin, k, k.spans[0].End
			break
		}
		g.end = min(g.end, k.spans[0].Start)
	}
	query := fmt.Sprintf("%s&%s=%d", contentQuery(g.order, g.offset, g.files), LengthParameter, int64(g.end-g.offset))
	g.body, err = g.client.send(g.ctx, http.MethodGet, protocol.ContentPrefix, query, g.order, origin)
	return err
}

func (g *gathered) Close() (err error) {
	if g.body != nil {
		err, g.body = g.body.Close(), nil
	}
	return err
}

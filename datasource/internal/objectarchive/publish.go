package objectarchive

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/publish"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// voucherTime is how long the disks serve a published file after the archive's agent last spoke of it.
const voucherTime = 7 * 24 * time.Hour

func (s *Source) newPublisher() *publish.Publisher {
	return publish.New(publish.Config{Settings: s.Publish, Archive: publishedArchive{s}, OwnFolder: OwnFolder, Trouble: s.Troubles.Note, Metrics: s.Metrics})
}

// mountPublished adds the routes for gateways. They answer while the source is down, since a bucket may then still say that a file is private.
func (s *Source) mountPublished(mux *http.ServeMux) {
	route := func(prefix string, handle func(http.ResponseWriter, *http.Request) error) {
		mux.HandleFunc("GET "+prefix+"{ticket}", func(w http.ResponseWriter, r *http.Request) {
			_, err := s.ControlPlane.Verify(r, ticket.Publish)
			if err == nil {
				err = handle(w, r)
			}
			if err != nil {
				problem.Write(w, err)
			}
		})
	}
	route(protocol.DescribePrefix, s.publisher.ServeDescription)
	route(protocol.PublishedPrefix, func(w http.ResponseWriter, r *http.Request) error {
		paced, release := pace.NewWriter(r.Context(), w, r, s.link.Copy(true), s.Idle)
		defer release()
		paced.Counter = s.WatchedFrom(serve.InArchive)
		return s.publisher.ServeFile(paced, r)
	})
}

// publishedArchive implements publish.Archive.
type publishedArchive struct{ *Source }

func (a publishedArchive) ReadFile(ctx context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	body, err := a.Store.Read(ctx, o, offset, length)
	if err != nil {
		return nil, asPublished(err)
	}
	return publishedBody{pace.Counted(body, &a.metrics.viewers), body}, nil
}

type publishedBody struct {
	counted io.Reader
	io.Closer
}

func (b publishedBody) Read(p []byte) (int, error) {
	n, err := b.counted.Read(p)
	return n, asPublished(err)
}

func asPublished(err error) error {
	if errors.Is(err, ErrChanged) {
		return publish.ErrNoFile
	}
	return err
}

func (a publishedArchive) TitleOf(ctx context.Context, o filetree.Object, wantsPlayed bool) *protocol.TitleFile {
	found, ok := a.findOwner(o.Path)
	if !ok {
		return nil
	}
	r := found.replica
	if !a.Publish.Looker.Same(found.file.Object, o) {
		if !r.Former { // viewers are served from the store until a scan has made a new version
			a.owners.rescans.Do(func() { a.scans.request(r.Path, false) })
		}
		return nil
	}
	// The gateway's ticket has been verified, so the agent has a key.
	voucher := a.ControlPlane.Sign(&ticket.Ticket{
		Purpose: ticket.Publish, Title: r.Title, Source: a.ControlPlane.Identity().Source, Content: ticket.ContentOf(r.Version), Expires: time.Now().Add(voucherTime),
	})
	return &protocol.TitleFile{
		Title: r.Title, Version: r.Version, Name: found.file.Name, Entry: found.entry, Voucher: voucher,
		Played: wantsPlayed && a.isPlayed(ctx, found),
	}
}

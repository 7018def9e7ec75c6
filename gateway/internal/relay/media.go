package relay

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// The gateway reads /media as an agent reads a copy. Every agent, of any level,
// sends that without a stream's slot, with the bandwidth that streams leave.
const (
	// mediaPatience is long, because a busy agent may have little bandwidth left.
	mediaPatience = 30 * time.Second
	immutable     = "max-age=31536000, immutable"
)

// ServeMedia answers a GET or a HEAD for a file of a version. It returns an error only if it has written nothing.
func (r *Relay) ServeMedia(w http.ResponseWriter, request *http.Request, v Version, name string) error {
	ctx, arrived, metrics := request.Context(), time.Now(), r.metrics.media
	metrics.open.Inc()
	defer metrics.open.Dec()
	grant, found, err := r.findFile(ctx, v, name)
	if err != nil {
		return err
	}
	player.DropUnknownRange(request)
	if request.Method == http.MethodGet && player.MayStart(request, found.name, grant.Entry) {
		r.countViewer(ctx, v)
	}
	caching := "public, " + immutable
	if grant.SignedPlay && !r.CacheGuardsMedia {
		caching = "private, " + immutable
	}
	return r.serveFile(w, request, &file{
		size: found.size, caching: caching, metrics: metrics,
		header: http.Header{
			"Content-Type": {manifest.ContentType(found.name)}, "Etag": {manifest.EntityTag(v.ID, found.name)}, "X-Content-Type-Options": {"nosniff"},
		},
		newFetch: func() *fetch { return r.fetchMedia(ctx, v, grant) },
		resume:   func(offset, end int64) asker { return askPart(grant, found, offset, end) },
	}, arrived)
}

// CheckMedia returns what a request for a file of a version would be refused with, or nil.
func (r *Relay) CheckMedia(ctx context.Context, v Version, name string) error {
	_, _, err := r.findFile(ctx, v, name)
	return err
}

func (r *Relay) countViewer(ctx context.Context, v Version) {
	if r.Controllers.Answering() == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, moveTime)
	defer cancel()
	request := v.request()
	request.Start = protocol.Opened
	_, _ = r.Locate(ctx, request) // the viewer is served, counted or not
}

// listing is where each file of a version lies in its content.
type listing struct {
	// files has each under its own name, and under its composed form if no file has that name.
	files map[string]extent
}

type extent struct {
	name         string
	offset, size int64
}

func newListing(files manifest.Manifest) *listing {
	l := &listing{files: make(map[string]extent, len(files))}
	var offset int64
	for _, f := range files {
		found := extent{f.Name, offset, int64(f.Size)}
		l.files[f.Name], offset = found, offset+found.size
		if composed := spelling.Composed(f.Name); l.files[composed].name == "" {
			l.files[composed] = found
		}
	}
	return l
}

func (r *Relay) findFile(ctx context.Context, v Version, name string) (protocol.Grant, extent, error) {
	grant, err := r.locate(ctx, v)
	if err != nil {
		return grant, extent{}, err
	}
	files, err := r.list(ctx, v, grant)
	if err != nil {
		return grant, extent{}, err
	}
	found, ok := files.files[name]
	if !ok {
		found, ok = files.files[spelling.Composed(name)]
	}
	if !ok {
		return grant, found, problem.New(problem.NotFound, "title %q has no file %q", v.Title, name)
	}
	return grant, found, nil
}

// list reads a version's manifest once, however many ask for it.
func (r *Relay) list(ctx context.Context, v Version, grant protocol.Grant) (*listing, error) {
	// The version of a single file does not cover its name.
	key := v.ID.String() + "/" + grant.Entry
	if known, ok := r.listings.Get(key); ok {
		return known, nil
	}
	read, err, _ := r.listing.Do(key+"\x00"+v.Title, func() (any, error) {
		var files manifest.Manifest
		f := r.fetchMedia(context.WithoutCancel(ctx), v, grant) // others may wait for it, and the fetch has its own bound
		defer f.close()
		if err := f.open(askManifest(grant.Title, &files)); err != nil {
			return nil, err
		}
		read := newListing(files)
		r.listings.Add(key, read)
		return read, nil
	})
	if err != nil {
		return nil, err
	}
	return read.(*listing), nil
}

func askManifest(title string, files *manifest.Manifest) asker {
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		answer, err := askOrigin(ctx, agent, protocol.TitleURL("", protocol.ManifestPrefix, ticket, title), nil)
		if err != nil {
			return nil, err
		}
		text, err := answer.ReadAll(manifest.MaxEncoded)
		if err == nil {
			err = json.Unmarshal(text, files)
		}
		if err != nil {
			answer.Close()
			return nil, fmt.Errorf("read the list of files: %w", err)
		}
		return answer, nil
	}
}

// askPart asks for a file's bytes from an offset up to an end. An agent of level 1
// sends all the title's content from there on, so its connection is closed after the part.
func askPart(grant protocol.Grant, file extent, offset, end int64) asker {
	query := fmt.Sprintf("?offset=%d&priority=%d&%s=%s", file.offset+offset, protocol.Needed, protocol.FileParameter, url.QueryEscape(file.name))
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		answer, err := askOrigin(ctx, agent, protocol.TitleURL("", protocol.ContentPrefix, ticket, grant.Title)+query, rangeHeader(offset, end))
		if err != nil || answer.Status == http.StatusOK && answer.Header.Get("Etag") == "" { // which is of level 1
			return answer, err
		}
		return checkPart(answer, manifest.EntityTag(grant.Version, file.name), offset, end)
	}
}

// askOrigin takes no refusal as final: the ticket is the gateway's own, and a controller can give another.
func askOrigin(ctx context.Context, agent *upstream.Agent, path string, header http.Header) (*upstream.Response, error) {
	answer, err := agent.Do(ctx, upstream.Request{Method: http.MethodGet, Path: path, Header: header, Patience: mediaPatience})
	if err != nil || answer.Status == http.StatusOK || answer.Status == http.StatusPartialContent {
		return answer, err
	}
	defer answer.Close()
	if answer.Status == http.StatusNotFound || answer.Status == http.StatusForbidden {
		return nil, errTurnedAway
	}
	return nil, unexpected(answer, "")
}

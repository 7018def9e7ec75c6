package relay

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/storage/manifest"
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
		size: found.size, isText: gzipped.IsText(found.name), caching: caching, metrics: metrics,
		header: http.Header{
			"Content-Type": {manifest.ContentType(found.name)}, "Etag": {manifest.EntityTag(v.ID, found.name)}, "X-Content-Type-Options": {"nosniff"},
		},
		newFetch: func(ctx context.Context) *fetch { return r.fetchMedia(ctx, v, grant) },
		resume:   func(wanted player.Range) asker { return askPart(grant, found, wanted) },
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
	ctx, cancel := context.WithTimeout(ctx, rerouteTime)
	defer cancel()
	request := v.request()
	request.Start = protocol.Opened
	_, _ = r.Locate(ctx, request) // the viewer is served, counted or not
}

// askPart asks for a range of a file. An agent of level 1 sends all the title's content from there on, so
// its connection is closed after the part. It gives no ETag, and only the length shows whose content that is.
func askPart(grant protocol.Grant, file extent, wanted player.Range) asker {
	query := "?offset=" + strconv.FormatInt(file.offset+wanted.Start, 10) + "&priority=" + strconv.Itoa(int(protocol.Needed)) +
		"&" + protocol.FileParameter + "=" + url.QueryEscape(file.name)
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		answer, err := askOrigin(ctx, agent, protocol.TitleURL("", protocol.ContentPrefix, ticket, grant.Title)+query, rangeHeader(wanted))
		if err != nil || answer.Status == http.StatusOK && tagOf(answer) == "" && answer.Length == file.titleSize-file.offset-wanted.Start {
			return answer, err
		}
		return accept(answer, checkPart(answer, manifest.EntityTag(grant.Version, file.name), file.size, wanted))
	}
}

// askOrigin takes only a file that an old version has lost as final. The ticket is the gateway's own, and a controller can give another.
// A 404 is a failure that may pass: the replica may be set aside, and an agent of level 2 gives it for any read error.
func askOrigin(ctx context.Context, agent *upstream.Agent, path string, header http.Header) (*upstream.Response, error) {
	answer, err := agent.Do(ctx, upstream.Request{Method: http.MethodGet, Path: path, Header: header, Patience: mediaPatience})
	if err != nil || answer.Status == http.StatusOK || answer.Status == http.StatusPartialContent {
		return answer, err
	}
	defer answer.Close()
	switch answer.Status {
	case http.StatusForbidden:
		return nil, errTurnedAway
	case http.StatusGone:
		return nil, problem.New(problem.NotFound, "this version of the title no longer has that file")
	}
	return nil, unexpected(answer, "")
}

package relay

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// These bound the published playlists that are kept in memory. A larger one than maxPlaylist is read for each viewer.
const cachedPlaylists, cachedPlaylistBytes, maxPlaylist = 10_000, 64 << 20, 1 << 20

// ErrChanged is the archive's answer that a published file is no longer as it was described.
var ErrChanged = problem.New(problem.Unavailable, "the file keeps changing in the archive")

// Published is a file of an archive, in the state in which the archive has described it.
type Published struct {
	// Archive is the source, and Ticket the one that it takes from gateways.
	Archive, Ticket string
	Path            string
	*protocol.PublishedFile
	// Header has the type and the ETag, and Caching is the Cache-Control of a success.
	Header  http.Header
	Caching string
	Arrived time.Time
	// Changed hears of ErrChanged, also when it breaks off a response that has begun.
	Changed func()
}

// ServePublished answers a GET or a HEAD. It returns an error only if it has written nothing.
func (r *Relay) ServePublished(w http.ResponseWriter, request *http.Request, p *Published) error {
	metrics := r.metrics.published
	metrics.open.Inc()
	defer metrics.open.Dec()
	player.DropUnknownRange(request)
	if in := p.InTitle; in != nil && request.Method == http.MethodGet && player.MayStart(request, in.Name, in.Entry) && r.Controllers.Answering() > 0 {
		_, _ = r.locatePublished(request.Context(), p, protocol.Opened, nil) // the viewer is served, counted or not
	}
	f := &file{
		size: p.Size, isText: gzipped.IsText(p.Path), header: p.Header, caching: p.Caching, metrics: metrics, resume: p.resume,
		newFetch: func(ctx context.Context) *fetch {
			return &fetch{Relay: r, ctx: ctx, title: p.Path, route: &publishedRoute{r, p, r.firstHolder(ctx, p)}}
		},
	}
	if manifest.IsPlaylist(p.Path) && p.Size <= maxPlaylist {
		f.textKey = p.Archive + p.ETag
	}
	return r.serveFile(w, request, f, p.Arrived)
}

func (p *Published) archive() holder { return holder{p.Archive, p.Ticket} }

// firstHolder returns where a file is read: at a holder of its title if there is one, and else at the archive.
func (r *Relay) firstHolder(ctx context.Context, p *Published) holder {
	if p.InTitle == nil {
		return p.archive()
	}
	known, ok := r.vouched.Get(versionKey{p.InTitle.Title, p.InTitle.Version})
	found := holder{known.Source, known.Ticket}
	if again := !ok || !r.fresh(known.checked) || known.Ticket == "" && time.Since(known.at) > recheckTime; again && r.Controllers.Answering() > 0 {
		if now, err := r.locatePublished(ctx, p, "", nil); err == nil {
			found = now
		}
	}
	if found.ticket == "" {
		return p.archive()
	}
	return found
}

// locatePublished asks a controller for a holder, and remembers the answer, even if it is that there is none.
// Its tickets are kept apart from those of /media, whose callers must pass another check.
func (r *Relay) locatePublished(ctx context.Context, p *Published, start protocol.Start, avoid []string) (holder, error) {
	asking, cancel := context.WithTimeout(ctx, rerouteTime)
	defer cancel()
	in, now := p.InTitle, checked{time.Now(), r.Controllers.Index()}
	grant, err := r.Controllers.Locate(asking, protocol.Locate{
		Admit: protocol.Admit{Title: in.Title}, Version: in.Version, Start: start, Avoid: avoid, Voucher: protocol.Pass(p.Archive, in.Voucher),
	})
	if err == nil || grant.Refusal != nil {
		r.vouched.Add(versionKey{in.Title, in.Version}, location{grant, now})
	}
	return holder{grant.Source, grant.Ticket}, err
}

// publishedRoute implements route for a published file. The archive itself is its last resort, and needs no controller.
type publishedRoute struct {
	relay   *Relay
	file    *Published
	current holder
}

func (p *publishedRoute) holder() (holder, error) { return p.current, nil }

func (p *publishedRoute) reroute(ctx context.Context, from holder, avoid []string) error {
	if p.file.InTitle != nil && p.relay.Controllers.Answering() > 0 {
		if next, err := p.relay.locatePublished(ctx, p.file, "", avoid); err == nil {
			p.current = next
			return nil
		}
	}
	if p.current = p.file.archive(); from == p.current {
		return problem.New(problem.Unavailable, "the archive cannot be read")
	}
	return nil
}

// resume asks a holder of the title as /media does, and the archive by the file's path.
func (p *Published) resume(wanted player.Range) asker {
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		if ticket == p.Ticket {
			return p.askArchive(ctx, agent, wanted)
		}
		in := p.InTitle
		answer, err := askPart(protocol.Grant{Title: in.Title, Version: in.Version}, extent{name: in.Name, size: p.Size}, wanted)(ctx, agent, ticket)
		if problem.Is(err, problem.NotFound) { // the title has lost the file, and the archive has the last word on its path
			err = errTurnedAway
		}
		return answer, err
	}
}

func (p *Published) askArchive(ctx context.Context, agent *upstream.Agent, wanted player.Range) (*upstream.Response, error) {
	header := rangeHeader(wanted)
	header.Set("If-Match", p.ETag)
	path := protocol.PublishedPrefix + p.Ticket + protocol.FileQuery{Path: p.Path, WasFound: true}.Encode()
	answer, err := agent.Do(ctx, upstream.Request{Method: http.MethodGet, Path: path, Header: header, Patience: mediaPatience})
	switch {
	case err != nil:
		return nil, err
	case answer.Status == http.StatusPreconditionFailed:
		p.Changed()
		return accept(answer, ErrChanged)
	case answer.Status != http.StatusPartialContent:
		return accept(answer, unexpected(answer, ""))
	}
	return accept(answer, checkPart(answer, p.ETag, p.Size, wanted))
}

// text is loadText. One that has a key is read once for all its viewers, since those of a live stream ask for it together.
func (r *Relay) text(ctx context.Context, f *file) ([]byte, error) {
	if f.textKey == "" {
		return loadText(f.size, f.opener(ctx))
	} else if text, ok := r.playlists.Get(f.textKey); ok {
		return text, nil
	}
	text, err, _ := r.listing.Do(f.textKey, func() (any, error) {
		text, err := loadText(f.size, f.opener(context.WithoutCancel(ctx))) // others may wait for it, and the fetch has its own bound
		if err == nil && len(text) <= maxPlaylist {
			r.playlists.Add(f.textKey, text, len(text))
		}
		return text, err
	})
	return text.([]byte), err
}

package httpapi

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Server) addPlayRoutes() {
	serve(s, op("POST /v1/streams", access.Play, here, "start-stream", "Admit a viewer").creates(), s.startStream)
	perform(s, op("DELETE /v1/streams/{id}", access.Play, here, "end-stream", "End a stream and free its capacity"),
		func(ctx context.Context, in *byID) error { return s.Playback.End(ctx, in.ID) })
	for _, pattern := range []string{"OPTIONS /v1/streams", "OPTIONS /v1/streams/{id}"} {
		s.handle(Route{pattern, access.Nothing, here}, func(w http.ResponseWriter, _ *http.Request) { endpoint.Preflight(w, "POST, DELETE, OPTIONS") })
	}
	s.describePlay("play", "/play/{title}", "title")
	s.describePlay("play-file", "/play/{title}/{file}", "title", "file")
}

func (s *Server) describePlay(id, path string, parameters ...string) {
	o := s.describeOperation(op("GET "+path, access.Play, here, id, "Admit a viewer, and redirect to an agent"))
	o.Responses["302"] = &huma.Response{Description: "The Location has a ticket for the least busy copy"}
	text := &huma.Schema{Type: huma.TypeString}
	for _, name := range parameters {
		o.Parameters = append(o.Parameters, &huma.Param{Name: name, In: "path", Required: true, Schema: text})
	}
	o.Parameters = append(o.Parameters,
		&huma.Param{Name: "wait", In: "query", Schema: text, Description: "How long to wait while the title is staging or saturated, such as 90s"},
		&huma.Param{Name: "after", In: "query", Schema: text, Description: "The title that the viewer has just watched"},
		&huma.Param{Name: "expires", In: "query", Schema: text, Description: "Of a signed link, in Unix time"},
		&huma.Param{Name: "signature", In: "query", Schema: text, Description: "Of a signed link"})
	s.api.OpenAPI().AddOperation(&o)
}

func (s *Server) startStream(ctx context.Context, in *struct{ Body api.StreamRequest }) (api.Stream, error) {
	viewer := playback.Viewer{Title: s.Store.TitleID(in.Body.Title), After: s.Store.TitleID(in.Body.After), Client: s.Guard.Client(requestOf(ctx))}
	grant, err := s.Playback.Play(ctx, viewer, units.Seconds(in.Body.WaitSeconds))
	return api.Stream{ID: grant.ID(), Source: grant.Source, URL: protocol.StreamURL(grant.Agent, grant.Ticket, viewer.Title, grant.Entry)}, err
}

func (s *Server) playOrPeek(ctx context.Context, viewer playback.Viewer, peek bool, wait time.Duration) (playback.Grant, error) {
	if peek {
		return s.Playback.Peek(ctx, viewer, wait)
	}
	return s.Playback.Play(ctx, viewer, wait)
}

func errUnrecognised() error {
	return problem.New(problem.BadTicket, "the ticket is forged, expired or for another title")
}

func (s *Server) redirect(w http.ResponseWriter, r *http.Request) error {
	typed, file, _ := strings.Cut(r.URL.Path[len(protocol.PlayPrefix):], "/")
	title := s.Store.TitleID(typed)
	if pack := s.packageOfMisresolved(r, title); pack != nil {
		typed, title, file = pack.Name(), pack.Name(), player.MisresolvedFile(r, protocol.PlayPrefix, pack.Entry)
	}
	if err := player.CheckFile(file); err != nil {
		return err
	}
	grant, err := s.findStream(r, title, file)
	if err != nil {
		return err
	}
	h := w.Header()
	values := []string{protocol.StreamURL(grant.Agent, grant.Ticket, title, cmp.Or(file, grant.Entry)), "no-store"} // one allocation for both
	if r.Method == http.MethodGet {
		values[1], h["Set-Cookie"] = player.RedirectCaching, cookies(r, typed, grant)
	}
	h["Location"], h["Cache-Control"] = values[:1:1], values[1:]
	w.WriteHeader(http.StatusFound)
	return nil
}

// findStream returns the stream that a request belongs to, or admits a new one.
func (s *Server) findStream(r *http.Request, title, file string) (playback.Grant, error) {
	viewer, peek := playback.Viewer{Title: title, Client: s.Guard.Client(r)}, r.Method == http.MethodHead
	var wait time.Duration
	if r.URL.RawQuery != "" {
		query := r.URL.Query()
		viewer.After = s.Store.TitleID(query.Get("after"))
		var err error
		if wait, err = player.Wait(query); err != nil {
			return playback.Grant{}, err
		}
		if pass := query.Get(protocol.BounceParameter); pass != "" {
			bounced := s.Playback.Recognise(title, pass)
			if bounced == nil {
				return playback.Grant{}, errUnrecognised()
			}
			return s.Playback.Bounce(r.Context(), playback.Bounce{Viewer: viewer, Ticket: bounced, Peek: peek})
		}
	}
	streams, err := s.streamsInCookies(r, title, file)
	if err != nil {
		return playback.Grant{}, err
	}
	for _, stream := range streams {
		if grant, ok := s.Playback.StillServed(stream.ticket, stream.pass); ok {
			return grant, nil
		}
	}
	if err := s.Guard.CheckPlay(r, title); err != nil {
		return playback.Grant{}, err
	}
	if len(streams) > 0 {
		return s.Playback.Rejoin(r.Context(), playback.Rejoin{Viewer: viewer, Ticket: streams[len(streams)-1].ticket, Peek: peek}, wait)
	}
	return s.playOrPeek(r.Context(), viewer, peek, wait)
}

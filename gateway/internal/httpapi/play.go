package httpapi

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func streamBookmarks() bookmarks { return bookmarks{"vodplane-stream", protocol.PlayPrefix} }

// serveStream answers /t/PASS/TITLE/FILE, which is an agent's URL with the source added to the ticket.
func (s *Server) serveStream(w http.ResponseWriter, r *http.Request) error {
	endpoint.ExposeHeaders(w.Header())
	var file relay.StreamFile
	var rest string
	file.Pass, rest, _ = strings.Cut(r.URL.Path[len(protocol.StreamPrefix):], "/")
	file.Title, file.Name, _ = strings.Cut(rest, "/")
	if err := checkStreamFile(file); err != nil {
		return err
	}
	return s.Relay.ServeStream(w, r, file)
}

// checkStreamFile lets through only what stays one route of an agent when it is put into a URL.
func checkStreamFile(file relay.StreamFile) error {
	source, ticket := protocol.SplitPass(file.Pass)
	if source == "" || ticket == "" || url.PathEscape(file.Pass) != file.Pass || file.Title == "" || file.Title == "." || file.Title == ".." {
		return problem.New(problem.BadTicket, "the ticket is not valid for this title and source")
	}
	if file.Name == "" || player.CheckFile(file.Name) != nil {
		return problem.New(problem.NotFound, "title %q has no file %q", file.Title, file.Name)
	}
	return nil
}

func streamPath(file relay.StreamFile) string {
	return protocol.StreamURL("", file.Pass, file.Title, file.Name)
}

func (s *Server) play(w http.ResponseWriter, r *http.Request) error {
	file, err := s.findStream(w, r)
	if err != nil {
		return err
	}
	caching := player.RedirectCaching
	if r.Method == http.MethodHead {
		caching = "no-store"
	}
	redirect(w, streamPath(file), caching)
	return nil
}

// findStream returns the stream that a request belongs to, or admits a new one.
// The agent is asked about a stream in a cookie, so that rejoining takes no controller.
func (s *Server) findStream(w http.ResponseWriter, r *http.Request) (file relay.StreamFile, err error) {
	title, name, _ := strings.Cut(r.URL.Path[len(protocol.PlayPrefix):], "/")
	if err := player.CheckFile(name); err != nil {
		return file, err
	}
	continued, other := streamBookmarks().find(r, title, name)
	var gone error
	for _, mark := range continued {
		file = relay.StreamFile{Pass: mark.key, Title: mark.title, Name: cmp.Or(name, mark.entry)}
		switch err := s.checkStream(r, file); {
		case problem.Is(err, problem.BadTicket):
		case !problem.Is(err, problem.Gone):
			return file, nil
		case !player.MayStart(r, name, mark.entry):
			gone = err
		}
	}
	if gone != nil {
		return file, gone
	}
	if other == nil {
		return s.admit(w, r, title, name)
	}
	segment := relay.StreamFile{Pass: other.key, Title: other.title, Name: player.MisresolvedFile(r, protocol.PlayPrefix, other.entry)}
	doubt := s.checkStream(r, segment)
	if doubt == nil {
		return segment, nil
	}
	// If the stream cannot say whether it has such a file, the cluster can say that it has no such title.
	if file, err = s.admit(w, r, title, name); problem.Is(err, problem.NotFound, problem.Unauthorized) && !problem.Is(doubt, problem.NotFound, problem.BadTicket) {
		return segment, nil
	}
	return file, err
}

func (s *Server) checkStream(r *http.Request, file relay.StreamFile) error {
	if err := checkStreamFile(file); err != nil {
		return err
	}
	return s.Relay.CheckStream(r.Context(), file)
}

func (s *Server) admit(w http.ResponseWriter, r *http.Request, title, name string) (relay.StreamFile, error) {
	query := r.URL.Query()
	request, err := s.admission(r, title, query)
	if err != nil {
		return relay.StreamFile{}, err
	}
	request.Caller.Link = url.Values{"expires": query["expires"], "signature": query["signature"]}.Encode()
	ctx, cancel := s.waiting(r, request)
	defer cancel()
	grant, err := s.Controllers.Admit(ctx, request)
	if err != nil {
		return relay.StreamFile{}, err
	}
	file := opened(grant, name)
	streamBookmarks().set(w, r, title, bookmark{key: file.Pass, title: grant.Title, entry: grant.Entry})
	return file, nil
}

// opened returns a file of a granted stream, or without a name its entry.
func opened(grant protocol.Grant, name string) relay.StreamFile {
	return relay.StreamFile{Pass: protocol.Pass(grant.Source, grant.Ticket), Title: grant.Title, Name: cmp.Or(name, grant.Entry)}
}

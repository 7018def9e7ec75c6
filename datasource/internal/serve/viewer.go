package serve

import (
	"context"
	"errors"
	"net/http"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/streams"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// maxBounces bounds how often one viewer is sent back to a controller.
const maxBounces = 3

// errNotHere marks a title that this source cannot serve, though another may.
var errNotHere = errors.New("the source does not have the title")

func (s *Server) serveViewer(w http.ResponseWriter, r *http.Request) error {
	endpoint.ExposeHeaders(w.Header())
	permit, err := s.config.Verifier.Verify(r, ticket.Play)
	if err == nil {
		err = s.serveFile(w, r, &permit)
	}
	switch {
	case errors.Is(err, streams.ErrEnded):
		return problem.New(problem.Gone, "%v", err)
	case errors.Is(err, streams.ErrFull), errors.Is(err, streams.ErrReleased):
		return s.bounce(w, r, &permit, problem.Saturated, err)
	case errors.Is(err, ErrOutdated) && permit.Bounces > 0: // a controller has looked for another holder
		return problem.New(problem.Gone, "%q has been replaced since this stream began: play the title again from the start", r.PathValue("file"))
	case errors.Is(err, errNotHere), errors.Is(err, ErrOutdated):
		return s.bounce(w, r, &permit, problem.Unavailable, err)
	case problem.Is(err, problem.BadTicket):
		s.metrics.badTickets.Inc()
	}
	return err
}

// bounce sends a viewer back to a controller, or refuses one who has been sent back too often.
func (s *Server) bounce(w http.ResponseWriter, r *http.Request, permit *ticket.Ticket, code problem.Code, cause error) error {
	if permit.Bounces >= maxBounces {
		return problem.New(code, "%v, and %d others have turned this viewer away", cause, permit.Bounces)
	}
	s.metrics.bounced.Inc()
	pass := protocol.Pass(permit.Source, r.PathValue("ticket"))
	w.Header().Set("Location", s.config.Controller()+protocol.PlayPath(permit.Title, r.PathValue("file"))+"?"+protocol.BounceParameter+"="+pass)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
	return nil
}

func (s *Server) serveFile(w http.ResponseWriter, r *http.Request, permit *ticket.Ticket) (failure error) {
	if s.Ended(permit.Stream) {
		return streams.ErrEnded
	}
	replica, ok := s.find(permit)
	if !ok {
		return errNotHere
	}
	info := replica.Info()
	file, name, err := openAnySpelling(r.Context(), replica, r.PathValue("file"))
	if errors.Is(err, ErrNoSuchFile) {
		return problem.New(problem.NotFound, "title %q has no file %q", permit.Title, name)
	} else if err != nil {
		return errNotHere
	}
	defer file.Close()
	if r.Method == http.MethodGet {
		step := s.stepOf(permit, replica, name)
		stream, err := s.Enter(permit, info.Generation, step)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(stream.Context(), cancel)()
		paced, release := pace.NewWriter(ctx, w, r, stream.Flow, s.config.Idle)
		paced.Counter = &s.watched[info.Medium]
		defer func() {
			release()
			s.Leave(stream, step, completion(paced, info, failure))
			if paced.Err != nil {
				replica.SendFailed(paced.Err)
			}
		}()
		w = paced
	}
	played, err := asPlayed(file, name)
	if err != nil {
		replica.SendFailed(err)
		return turnAway(err)
	}
	h := w.Header()
	h["Content-Type"] = []string{manifest.ContentType(name)}
	h["X-Content-Type-Options"] = []string{"nosniff"}
	h["Etag"] = []string{manifest.EntityTag(info.Version, name)}
	player.DropUnknownRange(r)
	return turnAway(sendFile(w, r, played))
}

// turnAway tells a file that an old version has lost, after which its stream goes on, from any other failure to read.
func turnAway(err error) error {
	if err == nil || errors.Is(err, ErrOutdated) {
		return err
	}
	return errNotHere
}

func completion(response *pace.Writer, info Info, failure error) streams.Completion {
	switch {
	case errors.Is(failure, errNotHere):
		return streams.SentAway
	case errors.Is(response.Err, pace.ErrStalled):
		return streams.Stalled
	case response.Sent == int64(info.Size):
		return streams.SentWhole
	}
	return streams.SentPart
}

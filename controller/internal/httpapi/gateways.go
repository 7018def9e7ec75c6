package httpapi

import (
	"context"
	"hash/fnv"
	"io"
	"net/http"
	"slices"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// addGatewayRoutes adds the routes that only gateways call. None of them needs a leader.
func (s *Server) addGatewayRoutes() {
	answer(s, protocol.GatewayHeartbeatPath, access.Gateway, here, s.gatewayHeartbeat)
	answerViewer(s, protocol.GatewayAdmitPath, s.admitRelayed)
	answerViewer(s, protocol.GatewayReroutePath, s.rerouteRelayed)
	answerViewer(s, protocol.GatewayEndPath, s.endRelayed)
	answerViewer(s, protocol.GatewayLocatePath, s.locate)
}

// answerViewer is answer for a call on a viewer's behalf. The handler's error is
// the viewer's refusal, unless another controller may know better.
func answerViewer[In any](s *Server, path string, handler func(context.Context, In) (protocol.Grant, error)) {
	answer(s, path, access.Gateway, here, func(r *http.Request, in In) (protocol.Grant, error) {
		if s.Store.Live().Level() < feature.Level2 {
			if s.Node.Ready() != nil { // it may be a state that has not caught up
				return protocol.Grant{}, consensus.ErrNoLeader()
			}
			return protocol.Grant{}, problem.New(problem.Conflict, "a gateway needs feature level %d", feature.Level2)
		}
		grant, err := handler(r.Context(), in)
		switch {
		case err == nil:
			return grant, nil
		case s.stopping.Err() != nil, s.Node.Ready() != nil && problem.Is(err, problem.Unavailable, problem.BadTicket):
			return protocol.Grant{}, consensus.ErrNoLeader()
		}
		return protocol.Grant{Refusal: problem.From(err)}, nil
	})
}

func (s *Server) gatewayHeartbeat(r *http.Request, beat protocol.GatewayHeartbeat) (response protocol.GatewayHeartbeatResponse, err error) {
	if s.Node.Ready() != nil && s.Store.Live().Level() < feature.Level2 {
		return response, consensus.ErrNoLeader()
	}
	if err := s.Node.RequireLevel(r.Context(), feature.Level2, "a gateway"); err != nil {
		return response, err
	}
	if err := protocol.CheckID(beat.Gateway); err != nil {
		return response, err
	}
	s.listGatewayToken(r.Context())
	s.Reporter.NoteGateway(beat)
	response = protocol.GatewayHeartbeatResponse{Membership: s.membership(s.Store.Live()), SignedPlay: s.Guard.SignedPlay, Ended: s.Playback.EndedAmong(beat.Rerouted)}
	response.Publications = s.publications(beat)
	agents, sum := map[string]string{}, fnv.New64a()
	s.Store.Read(func(st *state.State) {
		for _, source := range st.Sources() {
			if source.ServesViewers() {
				agents[source.ID] = source.URL
				_, _ = io.WriteString(sum, source.ID+" "+source.URL+"\n") // a hash takes all
			}
		}
	})
	if response.Directory = sum.Sum64(); response.Directory != beat.Directory {
		response.Agents = agents
	}
	return response, nil
}

// listGatewayToken enters the token that init gives to gateways, once, so that it can be revoked like any other.
func (s *Server) listGatewayToken(ctx context.Context) {
	if !s.Guard.Secrets.Secured() || !s.Node.Leading() {
		return
	}
	token := state.Token{Name: "gateways", Role: string(api.RoleGateway), Hash: secrets.HashToken(secrets.GatewayToken(s.Guard.Secrets.Token))}
	tokens := s.Store.Live().Tokens
	if slices.ContainsFunc(tokens, func(t state.Token) bool { return t.Hash == token.Hash }) {
		return
	}
	for slices.ContainsFunc(tokens, func(t state.Token) bool { return t.Name == token.Name && !t.Revoked }) {
		token.Name += "-init"
	}
	_ = s.Node.Commit(ctx, &state.AddToken{Token: token}) // the next heartbeat tries again
}

// relayedViewer checks a gateway's viewer as /play would.
func (s *Server) relayedViewer(in protocol.Admit) (viewer playback.Viewer, signed bool, err error) {
	guard, r := s.Guard.ForCaller(in.Caller, in.Title)
	viewer = playback.Viewer{Title: s.Store.TitleID(in.Title), After: s.Store.TitleID(in.After), Client: guard.Client(r), TicketLimit: in.Caller.TicketLimit}
	if in.Wait > player.MaxWait {
		return viewer, false, problem.New(problem.Invalid, "a viewer can wait for at most an hour")
	}
	return viewer, guard.SignedPlay, guard.CheckPlay(r, viewer.Title)
}

func relayedGrant(title string, g playback.Grant) protocol.Grant {
	return protocol.Grant{Title: title, Entry: g.Entry, Version: g.Version, Stream: g.Stream, Source: g.Source, Agent: g.Agent, Ticket: g.Ticket}
}

func (s *Server) admitRelayed(ctx context.Context, in protocol.Admit) (protocol.Grant, error) {
	viewer, _, err := s.relayedViewer(in)
	if err != nil {
		return protocol.Grant{}, err
	}
	grant, err := s.playOrPeek(ctx, viewer, in.Peek, in.Wait)
	return relayedGrant(viewer.Title, grant), err
}

func (s *Server) rerouteRelayed(ctx context.Context, in protocol.RerouteStream) (protocol.Grant, error) {
	lost := s.Playback.Recognise(in.Title, in.Pass)
	if lost == nil {
		return protocol.Grant{}, errUnrecognised()
	}
	grant, err := s.Playback.Reroute(ctx, playback.Reroute{Ticket: lost, Failed: in.Avoid, Peek: in.Peek})
	return relayedGrant(in.Title, grant), err
}

func (s *Server) endRelayed(ctx context.Context, in protocol.EndStream) (protocol.Grant, error) {
	guard, r := s.Guard.ForCaller(in.Caller, "")
	if err := guard.Check(r, access.Play); err != nil {
		return protocol.Grant{}, err
	}
	return protocol.Grant{}, s.Playback.End(ctx, in.ID)
}

// locatingViewer checks a gateway's viewer of /media, or of a published path.
func (s *Server) locatingViewer(in protocol.Locate) (viewer playback.Viewer, signed bool, err error) {
	if in.Voucher != "" {
		viewer, err = s.vouchedViewer(in)
		return viewer, false, err
	}
	in.Caller.Link = "" // it would be part of a URL that must be the same for every viewer
	viewer, signed, err = s.relayedViewer(in.Admit)
	if problem.Is(err, problem.Unauthorized) && in.Caller.Authorization == "" {
		err = problem.New(problem.Unauthorized, "/media needs a token with the role play: give the header Authorization: Bearer TOKEN")
	}
	return viewer, signed, err
}

func (s *Server) locate(ctx context.Context, in protocol.Locate) (protocol.Grant, error) {
	viewer, signed, err := s.locatingViewer(in)
	if err != nil {
		return protocol.Grant{}, err
	}
	found, err := s.Playback.Locate(ctx, playback.Media{Viewer: viewer, Version: in.Version, Start: in.Start, Failed: in.Avoid, Peek: in.Peek}, in.Wait)
	if problem.Is(err, problem.NotFound) && !in.Version.IsZero() {
		err = problem.New(problem.NotFound, "there is no such version of %q", in.Title)
	}
	grant := relayedGrant(viewer.Title, found)
	grant.SignedPlay = signed
	return grant, err
}

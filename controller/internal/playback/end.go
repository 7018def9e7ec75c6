package playback

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// End ends a stream by its public id, and frees its capacity at once. No
// controller then lets its ticket buy another stream.
func (s *Service) End(ctx context.Context, id string) error {
	if streams, err := s.streamsOf(id); err == nil {
		endings := s.noteEnd(streams)
		var announcing sync.WaitGroup
		defer announcing.Wait()
		announcing.Go(func() { s.announceEnded(ctx, endings) })
	}
	if _, err := askLeader[rpc.None](ctx, s, EndPath, id, leaderTime+agentclient.Timeout); err == nil {
		return nil
	}
	return s.EndHere(ctx, id)
}

// EndHere is End for this controller's own ledger.
func (s *Service) EndHere(ctx context.Context, id string) error {
	streams, err := s.streamsOf(id)
	if err != nil {
		return err
	}
	s.noteEnd(streams)
	if latest, ok := s.trails.rerouted(streams[0].Stream.Viewer()); ok {
		if named := streams[0]; named.Stream != latest.Stream { // a gateway has left this agent, which may well be lost
			s.Ledger.Release(named.Stream, time.Now())
			s.toEnd.add(named.Source, named.Stream)
		}
		streams = []Grant{latest}
	}
	for _, stream := range slices.Backward(streams) { // the viewer is on the last
		s.Ledger.Release(stream.Stream, time.Now())
		err = cmp.Or(s.endOnAgent(ctx, stream), err)
	}
	return err
}

// streamsOf returns the stream that a public id names, and then its successors:
// the application knows only the first id of a viewer who was sent elsewhere.
func (s *Service) streamsOf(id string) ([]Grant, error) {
	source, text := protocol.SplitPass(id)
	named := Grant{Source: source}
	if named.Stream.UnmarshalText([]byte(text)) != nil || s.Store.Source(source) == nil {
		return nil, problem.New(problem.NotFound, "there is no stream %q", id)
	}
	return s.trails.chain(named, time.Now()), nil
}

func (s *Service) noteEnd(streams []Grant) (endings []ticket.Ending) {
	now := time.Now().UnixMilli()
	for _, stream := range streams {
		endings = append(endings, ticket.Ending{Viewer: stream.Stream.Viewer(), At: now})
	}
	s.NoteEnded(endings)
	return endings
}

func (s *Service) endOnAgent(ctx context.Context, stream Grant) error {
	source := s.Store.Source(stream.Source)
	if source == nil { // it was removed, and its streams with it
		return nil
	}
	beat, err := s.Agents.EndStream(ctx, source, stream.Stream)
	if err == nil {
		s.RecordHeartbeat(beat)
		return nil
	}
	if s.toEnd.add(source.ID, stream.Stream); source.Up {
		return problem.New(problem.Unavailable, "source %s did not end the stream: %v", source.ID, err)
	}
	return nil
}

package playback

import (
	"cmp"
	"context"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// ID returns the stream's public id, which names its source too.
func (g Grant) ID() string { return protocol.Pass(g.Source, g.Stream.String()) }

// End ends a stream by its public id, and frees its capacity at once. No
// controller then lets its ticket buy another stream.
func (s *Service) End(ctx context.Context, id string) error {
	if stream, _, err := s.parseID(id); err == nil {
		endings := s.noteEnd(stream)
		var announcing sync.WaitGroup
		defer announcing.Wait()
		announcing.Go(func() { s.announceEnded(ctx, endings) })
	}
	if _, err := askLeader[rpc.None](ctx, s, EndPath, id, leaderTime+agentclient.Timeout); err == nil {
		return nil
	}
	return s.EndHere(ctx, id)
}

func (s *Service) parseID(id string) (stream ticket.StreamID, source *state.Source, err error) {
	sourceID, text := protocol.SplitPass(id)
	if source = s.Store.Source(sourceID); stream.UnmarshalText([]byte(text)) != nil || source == nil {
		err = problem.New(problem.NotFound, "there is no stream %q", id)
	}
	return stream, source, err
}

// noteEnd remembers that a stream was ended, and its successors: a leader of
// level 1 gives each a viewer of its own.
func (s *Service) noteEnd(stream ticket.StreamID) (endings []ticket.Ending) {
	now := time.Now()
	for next, ok := (Grant{Stream: stream}), true; ok; next, ok = s.successors.get(next.Stream, now) {
		endings = append(endings, ticket.Ending{Viewer: next.Stream.Viewer(), At: now.UnixMilli()})
	}
	s.NoteEnded(endings)
	return endings
}

// EndHere is End for this controller's own ledger.
func (s *Service) EndHere(ctx context.Context, id string) error {
	stream, source, err := s.parseID(id)
	if err != nil {
		return err
	}
	s.noteEnd(stream)
	s.Ledger.Release(stream)
	if latest, ok := s.moves.latest.Peek(stream.Viewer()); ok && latest.Stream != stream {
		s.undelivered.add(source.ID, stream) // a gateway has left this agent, which may well be lost
		return s.EndHere(ctx, latest.ID())
	}
	// The application knows only the first id of a viewer whom an agent has sent elsewhere.
	if next, ok := s.successors.get(stream, time.Now()); ok && !s.moves.latest.Contains(stream.Viewer()) {
		err = s.EndHere(ctx, next.ID())
	}
	return cmp.Or(s.endOnAgent(ctx, stream, source), err)
}

func (s *Service) endOnAgent(ctx context.Context, stream ticket.StreamID, source *state.Source) error {
	beat, err := s.Agents.EndStream(ctx, source, stream)
	if err == nil {
		s.Detector.RecordHeartbeat(beat)
		return nil
	}
	if s.undelivered.add(source.ID, stream); source.Up {
		return problem.New(problem.Unavailable, "source %s did not end the stream: %v", source.ID, err)
	}
	return nil
}

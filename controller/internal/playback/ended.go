package playback

import (
	"context"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/rpc"
)

// Ended streams never enter the Raft log. The controller that is asked to end
// one tells the others at once, and each also reads the others' lists, which
// makes up for what it missed. A controller of level 1 has neither route.
const (
	NoteEndedPath = "/internal/v1/peer/note-ended" // gives a list of ticket.Ending to Service.NoteEnded
	ListEndedPath = "/internal/v1/peer/list-ended" // gives a Cursor to Service.ListEnded
)

const (
	// maxEnded bounds the ended streams that a controller remembers.
	maxEnded = 1_000_000
	// endedPage is how many of them one answer lists.
	endedPage = 20_000
	// catchUpInterval is the pause between two readings of the other controllers' lists.
	catchUpInterval = time.Second
	// catchUpTime bounds one such reading. The next goes on from where it stopped.
	catchUpTime = 3 * time.Second
)

// Cursor is a place in the list of ended streams that one process keeps.
type Cursor struct {
	Boot string `json:"boot"`
	Next uint64 `json:"next"`
}

// EndedPage is a part of such a list, and the place after it.
type EndedPage struct {
	Endings []ticket.Ending `json:"endings"`
	Cursor  Cursor          `json:"cursor"`
}

// NoteEnded remembers that streams were ended.
func (s *Service) NoteEnded(endings []ticket.Ending) {
	if err := s.ended.Add(endings...); err != nil {
		s.unsaved.Do(func() { s.Logger.Warn("cannot save the ended streams, so a restart may forget them", "error", err) })
	}
}

// ListEnded returns the next endings after a cursor, or the first if the cursor is another process's.
func (s *Service) ListEnded(from Cursor) EndedPage {
	boot := s.Node.Status().Boot
	if from.Boot != boot {
		from.Next = 0
	}
	endings, next := s.ended.Since(from.Next, endedPage)
	return EndedPage{endings, Cursor{boot, next}}
}

// announceEnded tells the other controllers, and waits a moment for them, so
// that the loss of this one straight afterwards forgets nothing.
func (s *Service) announceEnded(ctx context.Context, endings []ticket.Ending) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaderTime)
	defer cancel()
	s.withPeers(func(peer consensus.Member) {
		call := rpc.Call{Method: http.MethodPost, Path: NoteEndedPath, Once: true}
		_, _ = rpc.Do[rpc.None](ctx, s.Node.Peer(peer.URL), call, endings) // one that misses it catches up
	})
}

// followEnded keeps up with the streams that other controllers know to be ended, until ctx ends.
func (s *Service) followEnded(ctx context.Context) {
	var mu sync.Mutex
	cursors := map[string]Cursor{}
	for pause := catchUpInterval / 10; clock.Sleep(ctx, pause); pause = catchUpInterval {
		s.withPeers(func(peer consensus.Member) {
			mu.Lock()
			cursor := cursors[peer.ID]
			mu.Unlock()
			cursor = s.catchUp(ctx, peer, cursor)
			mu.Lock()
			defer mu.Unlock()
			cursors[peer.ID] = cursor
		})
	}
}

// catchUp returns how far it has read. The cluster's status names a member that does not answer.
func (s *Service) catchUp(ctx context.Context, peer consensus.Member, cursor Cursor) Cursor {
	ctx, cancel := context.WithTimeout(ctx, catchUpTime)
	defer cancel()
	for {
		page, err := rpc.Do[EndedPage](ctx, s.Node.Peer(peer.URL), rpc.Call{Method: http.MethodPost, Path: ListEndedPath, Once: true}, cursor)
		if err != nil {
			return cursor
		}
		s.NoteEnded(page.Endings)
		if cursor = page.Cursor; len(page.Endings) < endedPage {
			return cursor
		}
	}
}

// withPeers calls f for all the other members at once, and waits.
func (s *Service) withPeers(f func(consensus.Member)) {
	var calls sync.WaitGroup
	self := s.Node.Status().ID
	for _, member := range s.Node.Members() {
		if member.ID != self && member.URL != "" {
			calls.Go(func() { f(member) })
		}
	}
	calls.Wait()
}

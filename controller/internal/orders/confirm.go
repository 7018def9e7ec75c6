package orders

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Somebody else owns a folder or a bucket, and may have changed it since its last scan. So a
// disk is not told to erase a copy that the title needs without such an archive, until that
// archive has confirmed the title. The leader asks, so that this protects disks of any level.

// parallelConfirmations hides a bucket's latency.
const parallelConfirmations = 16

// erasure is an order to erase a disk's replica, with the archives that must confirm its title first.
type erasure struct {
	title    *state.Title
	move     cluster.Move
	archives []*state.Source
	// sure counts the copies that remain on other kinds of source.
	sure int
}

// confirmed has, by source, the erasures in flight that may go ahead. A new leader asks again.
type confirmed struct {
	mu    sync.Mutex
	moves map[string][]cluster.Move
}

// pending returns those of a source's erasures that are not confirmed, and forgets those that have ended.
func (c *confirmed) pending(source string, all []erasure) (pending []erasure) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var standing []cluster.Move
	for _, e := range all {
		if slices.Contains(c.moves[source], e.move) {
			standing = append(standing, e.move)
		} else {
			pending = append(pending, e)
		}
	}
	if delete(c.moves, source); len(standing) > 0 {
		c.moves[source] = standing
	}
	return pending
}

func (c *confirmed) add(move cluster.Move) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.moves == nil {
		c.moves = map[string][]cluster.Move{}
	}
	c.moves[move.Source] = append(c.moves[move.Source], move)
}

// doubtfulErasures returns the erasures on a disk that lean on an archive which adopts, or did when they began.
func doubtfulErasures(s *state.State, id string) (erasures []erasure) {
	if source := s.Source(id); source == nil || source.IsArchive() {
		return nil
	}
	for t := range s.MovingOn(id) {
		move := t.Move(id)
		if !t.Visible() || move.Op != cluster.Erase || move.Rechecks() || move.Reason == cluster.Abandoned || move.Reason == cluster.TitleRemoved {
			continue
		}
		e := erasure{title: t, move: move}
		for _, replica := range t.Replicas {
			switch on := s.Source(replica.Source); {
			case replica.Class != cluster.Active:
			case on.Adopts():
				e.archives = append(e.archives, on)
			case on.Up && t.Move(on.ID).Op != cluster.Reclaim:
				e.sure += on.CopiesIn(replica)
			}
		}
		if e.sure == 0 || e.sure < t.MinCopies && len(e.archives) > 0 {
			erasures = append(erasures, e)
		}
	}
	// This comes last, because it looks at every source, and every poll would pay for that.
	if len(erasures) > 0 && !slices.ContainsFunc(s.Sources(), func(s *state.Source) bool { return s.Adopts() }) {
		return nil
	}
	return erasures
}

// settle has each erasure confirmed or called off, unless ctx ends first.
func (srv *Server) settle(ctx context.Context, erasures []erasure) error {
	var group errgroup.Group
	group.SetLimit(parallelConfirmations)
	for _, e := range erasures {
		group.Go(func() error {
			err := srv.confirm(ctx, e)
			if err == nil {
				srv.confirmed.add(e.move)
				return nil
			} else if ctx.Err() != nil {
				return ctx.Err()
			}
			srv.Logger.Warn("keeping a disk copy, because an archive has not confirmed the title", "title", e.title.ID, "source", e.move.Source, "error", err)
			return srv.Committer.Commit(ctx, &state.KeepReplica{Title: e.title.ID, Source: e.move.Source, Generation: e.move.Generation})
		})
	}
	return group.Wait()
}

// confirm asks until the archives that have answered make up the title's minimum.
func (srv *Server) confirm(ctx context.Context, e erasure) error {
	err := errors.New("none holds it any more")
	copies := 0
	for _, archive := range e.archives {
		if err = srv.Confirm(ctx, archive, e.title); err == nil {
			copies += archive.CopiesIn(e.title.Replica(archive.ID))
		}
		if e.sure+copies >= e.title.MinCopies {
			return nil
		}
	}
	return cmp.Or(err, errors.New("too few copies are left"))
}

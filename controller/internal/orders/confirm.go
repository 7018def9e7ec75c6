package orders

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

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
	confirmation
	title    *state.Title
	archives []*state.Source
	// sure counts the copies that remain on other kinds of source.
	sure int
}

// confirmation is what the archives' answers stand for: one move, for as long as its disk stays up
// and no archive loses the title. A viewer can hold the move up for hours, and a stopped agent for days.
type confirmation struct {
	move    cluster.Move
	upSince time.Time
	holders int // among the archives
}

// confirmed has, by source, the erasures in flight that may go ahead. A new leader asks again.
type confirmed struct {
	mu    sync.Mutex
	moves map[string][]confirmation
}

// pending returns those of a source's erasures that are not confirmed, and forgets those that have ended.
func (c *confirmed) pending(source string, all []erasure) (pending []erasure) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var standing []confirmation
	for _, e := range all {
		if slices.Contains(c.moves[source], e.confirmation) {
			standing = append(standing, e.confirmation)
		} else {
			pending = append(pending, e)
		}
	}
	if delete(c.moves, source); len(standing) > 0 {
		c.moves[source] = standing
	}
	return pending
}

func (c *confirmed) add(e erasure) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.moves == nil {
		c.moves = map[string][]confirmation{}
	}
	c.moves[e.move.Source] = append(c.moves[e.move.Source], e.confirmation)
}

// doubtfulErasures returns the erasures on a disk that lean on an archive which adopts, or did when they began.
func doubtfulErasures(s *state.State, id string) (erasures []erasure) {
	source := s.Source(id)
	if source == nil || source.IsArchive() {
		return nil
	}
	for t := range s.MovingOn(id) {
		move := t.Move(id)
		if !t.Visible() || move.Op != cluster.Erase || move.Rechecks() || move.Reason == cluster.Abandoned || move.Reason == cluster.TitleRemoved {
			continue
		}
		e := erasure{confirmation: confirmation{move: move, upSince: source.Since}, title: t}
		for _, replica := range t.Replicas {
			switch on := s.Source(replica.Source); {
			case replica.Class != cluster.Active:
			case on.Adopts():
				e.archives, e.holders = append(e.archives, on), e.holders+1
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
				srv.confirmed.add(e)
				return nil
			} else if ctx.Err() != nil {
				return ctx.Err()
			}
			srv.Logger.Warn("keeping a disk copy, because an archive has not confirmed the title", "title", e.title.Name(), "source", e.move.Source, "error", err)
			return srv.Committer.Commit(ctx, &state.KeepReplica{Title: e.title.Name(), Source: e.move.Source, Generation: e.move.Generation})
		})
	}
	return group.Wait()
}

// confirm asks until the archives that have answered make up the title's minimum.
func (srv *Server) confirm(ctx context.Context, e erasure) error {
	err := errors.New("none holds it any more")
	copies := 0
	for _, archive := range e.archives {
		if !archive.Up { // waiting for its answer would hold up all the disk's orders
			err = fmt.Errorf("source %s is down", archive.ID)
		} else if err = srv.Confirm(ctx, archive, e.title); err == nil {
			copies += archive.CopiesIn(e.title.Replica(archive.ID))
		}
		if e.sure+copies >= e.title.MinCopies {
			return nil
		}
	}
	return cmp.Or(err, errors.New("too few copies are left"))
}

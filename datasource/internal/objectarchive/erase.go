package objectarchive

import (
	"context"
	"errors"
	"time"
)

// cleanUpTime bounds an erasure that no order stands behind. What it leaves goes at the next scan.
const cleanUpTime = time.Minute

// erase deletes a copy that the agent has written. The owner's files it only forgets.
func (s *Source) erase(ctx context.Context, generation uint64) error {
	release, err := s.claims.take(ctx, generation)
	if err != nil {
		return err
	}
	defer release()
	s.offering.Lock()
	r, listed := s.index.replicaOrFormer(generation)
	if !listed || !r.adopted() {
		if s.offering.Unlock(); !listed {
			return nil
		}
		return s.eraseWritten(ctx, r)
	}
	defer s.offering.Unlock()
	return s.giveUp(r)
}

// Purge implements controlplane.Purger.
func (s *Source) Purge(generation uint64) error {
	r, listed := s.index.replica(generation)
	switch {
	case !listed || r.adopted():
		return nil
	case !s.Writable:
		return errors.New("the agent runs without --writable")
	}
	ctx, cancel := context.WithTimeout(context.Background(), cleanUpTime)
	defer cancel()
	return s.erase(ctx, generation)
}

// discard erases what an unfinished copy has left, even if ctx has ended. The caller has claimed the generation.
func (s *Source) discard(ctx context.Context, generation uint64) {
	limit := cleanUpTime
	if ctx.Err() != nil {
		limit = checkTime // the agent may be stopping
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), limit)
	defer cancel()
	if r, listed := s.index.replica(generation); listed {
		if err := s.eraseWritten(ctx, r); err != nil {
			s.Logger.Warn("cannot erase an unfinished copy; the next scan tries again", "title", r.Title, "error", err)
		}
	}
}

// eraseWritten deletes exactly the files that the agent wrote. It stays in the index until they are gone.
// The caller has claimed the generation.
func (s *Source) eraseWritten(ctx context.Context, r replica) error {
	if s.Writable {
		files, err := s.index.filesOf(r)
		if err != nil {
			return err
		}
		if err := s.checkStore(ctx); err != nil { // in an empty mount point everything seems deleted
			return err
		}
		r.Partial = true
		if err := s.index.save(r, files); err != nil {
			return err
		}
		if err := s.Store.Remove(ctx, r.Dir, namesIn(files)); err != nil {
			return err
		}
	} else {
		s.Logger.Warn("leaving a copy in the archive, because the agent runs without --writable", "title", r.Title, "folder", r.Dir)
	}
	return s.index.apply(change{dropReplicas: []uint64{r.Generation}})
}

package objectarchive

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// parallelProbes hides a bucket's latency.
	parallelProbes = 16
	// quietTime is how long an object that has no tag must stay the same, since it may be written in place.
	quietTime = 2 * time.Second
)

// candidate is a title that is new, has changed, or has to be offered again.
type candidate struct {
	library.Found
	plan
}

// pendingTitle is a candidate while it waits for its probe, as a whole library's may.
type pendingTitle struct {
	library.Kept
	plan
}

// plan is what a scan is to do with a candidate.
type plan struct {
	// from is the path that the cluster has known it by, if any, and path the one that it is to have. id is the one that it has or should get.
	from, path, id string
	named, isKnown bool
	// isPart is set for a title that a package has absorbed.
	isPart bool
	// keepsFiles is set for a package of an earlier release whose files are as they were.
	keepsFiles bool
}

// recordPath is where the index has what is known of it.
func (p plan) recordPath() string { return cmp.Or(p.from, p.path) }

// probed is a candidate with what its probe gave: an offer, or a lasting refusal.
type probed struct {
	candidate
	offer    protocol.Offer
	files    []file
	warnings []string
	refusal  error
}

// adoptAll probes and offers titles, and lets go of each. It starts on no more once stop is closed.
func (s *scan) adoptAll(ctx context.Context, stop <-chan struct{}, pending []*pendingTitle) error {
	group, ctx := errgroup.WithContext(ctx)
	results := newBatches()
	group.Go(func() error {
		defer results.close()
		probes, probing := errgroup.WithContext(ctx)
		probes.SetLimit(parallelProbes)
		for i := 0; i < len(pending) && probing.Err() == nil && !isClosed(stop); i++ {
			c := candidate{pending[i].Found(), pending[i].plan}
			pending[i] = nil
			probes.Go(func() error { return s.probeInto(probing, c, results) })
		}
		return cmp.Or(probes.Wait(), ctx.Err())
	})
	group.Go(func() error {
		for batch := results.next(); len(batch) > 0; batch = results.next() {
			if err := s.offer(ctx, batch); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// chooseIDs names the titles that have never had an id. In the order of their ids the cluster lists them fastest.
func (s *scan) chooseIDs(pending []*pendingTitle) {
	ids := library.ChooseIDs(func(yield func(library.Found) bool) {
		for _, t := range pending {
			if t.id == "" && !yield(t.Found()) {
				return
			}
		}
	}, s.known.ids.Get)
	for _, t := range pending {
		if t.id == "" {
			t.id, ids = ids[0], ids[1:]
		}
	}
	slices.SortFunc(pending, func(a, b *pendingTitle) int { return cmp.Compare(a.id, b.id) })
}

// probeInto returns an error only if the next title would fare no better.
func (s *scan) probeInto(ctx context.Context, c candidate, results batches) error {
	p, err := s.probe(ctx, c)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, library.ErrUnfinished), errors.Is(err, ErrChanged), errors.Is(err, filetree.ErrUnreadable):
		s.skip(c.Path, err)
		s.progress(func(p *api.Scan) { p.Done++ })
		if errors.Is(err, library.ErrUnfinished) || errors.Is(err, ErrThrottled) {
			s.lookAgain(c.Path)
			return nil
		}
		if fault := s.checkStore(ctx); !errors.Is(fault, ErrThrottled) {
			return fault
		}
	default:
		p.refusal = err
		results.add(ctx, p)
	}
	return nil
}

func (s *scan) probe(ctx context.Context, c candidate) (probed, error) {
	p := probed{candidate: c}
	if err := library.Settle(ctx, s.library, c.Found); err != nil {
		return p, err
	}
	found, err := library.ProbeIndex(ctx, s.library, c.Found)
	if errors.Is(err, ErrChanged) && !errors.Is(err, ErrCold) { // since the bucket was listed
		err = fmt.Errorf("%w: %w", library.ErrUnfinished, err)
	}
	// A file that changed under the probe is no reason to refuse it.
	if err := cmp.Or(library.Settle(ctx, s.library, c.Found), err); err != nil {
		return p, err
	}
	if err := s.settleUntagged(ctx, found.Objects); err != nil {
		return p, err
	}
	p.warnings = found.Warnings
	for _, warning := range found.Warnings {
		s.Logger.Warn("a title may hinder players", "path", c.Path, "warning", warning)
	}
	for i, name := range found.Files {
		if filetree.IsWithin(OwnFolder, found.Objects[i].Path) {
			return p, fmt.Errorf("it names %s, which is one of vodplane's own copies", found.Objects[i].Path)
		}
		p.files = append(p.files, file{File: manifest.File{Name: name, Size: found.Objects[i].Size}, Object: found.Objects[i]})
	}
	p.offer = protocol.Offer{IDs: idsFor(c), Path: c.path, Size: found.Size, Entry: found.Entry, Duration: found.Duration, BitRate: found.BitRate, Renditions: found.Ladder}
	p.offer.Version = versionOf(found.Objects, s.index.path(c.recordPath()).Rewrites)
	if err := manifestOf(p.files).Validate(); err != nil || !c.isKnown {
		return p, err
	}
	if c.path != c.from {
		p.offer.From = c.from
	}
	err = s.inherit(ctx, &p)
	p.offer.Keeps = s.keptWith(c.id, p.offer.Version, p.files)
	return p, err
}

// settleUntagged does for a bucket that stands in front of plain files what library.Settle does for a folder.
func (s *scan) settleUntagged(ctx context.Context, objects []filetree.Object) error {
	const clockSkew = 5 * time.Minute
	if _, isListing := s.library.(*filetree.Listing); !isListing ||
		!slices.ContainsFunc(objects, func(o filetree.Object) bool { return o.Tag == "" && time.Since(o.Modified) < clockSkew }) {
		return nil
	}
	clock.Sleep(ctx, time.Until(s.listed.Add(quietTime)))
	if err := s.Store.Verify(ctx, objects); err != nil {
		return fmt.Errorf("%w: %w", library.ErrUnfinished, err)
	}
	return nil
}

// idsFor adds the longer ids, for when a title from elsewhere has the chosen one.
func idsFor(c candidate) []string {
	if c.isKnown {
		return []string{c.id}
	}
	all := c.IDs()
	ids := append([]string{c.id}, all[slices.Index(all, c.id)+1:]...)
	for n := 2; n <= 4; n++ {
		ids = append(ids, fmt.Sprintf("%s (%d)", all[len(all)-1], n))
	}
	return ids
}

// versionOf gives the same files the same id, so that a title which is adopted again keeps its copies on disk.
func versionOf(objects []filetree.Object, rewrites int) manifest.Digest {
	h := sha256.New()
	fmt.Fprintf(h, "adopted %d\n", rewrites)
	for _, o := range objects {
		fmt.Fprintf(h, "%q %d %d %q\n", o.Path, int64(o.Size), o.Modified.UnixNano(), o.Tag)
	}
	return manifest.Digest(h.Sum(nil))
}

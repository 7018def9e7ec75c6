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
	// A batch of offers is one entry in the cluster's log. It is sent once it has maxOffers titles
	// or maxBatchFiles files, or is batchTime old, so that titles become playable as the scan goes.
	maxOffers, maxBatchFiles = 500, 100_000
	batchTime                = 200 * time.Millisecond
	// quietTime is how long an object that has no tag must stay the same, since it may be written in place.
	quietTime = 2 * time.Second
)

// candidate is a title that is new, has changed, or has to be offered again.
type candidate struct {
	library.Found
	// path is the one that the cluster knows it by, and id the one that it has or should get.
	path, id       string
	named, isKnown bool
}

// probed is a candidate with what its probe gave: an offer, or a lasting refusal.
type probed struct {
	candidate
	offer   protocol.Offer
	files   []file
	refusal error
}

func (s *scan) adoptAll(ctx context.Context, pending []candidate) error {
	s.chooseIDs(pending)
	group, ctx := errgroup.WithContext(ctx)
	results := make(chan probed, maxOffers)
	group.Go(func() error {
		defer close(results)
		probes, probing := errgroup.WithContext(ctx)
		probes.SetLimit(parallelProbes)
		for i := 0; i < len(pending) && probing.Err() == nil; i++ {
			probes.Go(func() error { return s.probeInto(probing, pending[i], results) })
		}
		return cmp.Or(probes.Wait(), ctx.Err())
	})
	group.Go(func() error {
		for batch := nextBatch(results); len(batch) > 0; batch = nextBatch(results) {
			if err := s.offer(ctx, batch); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

// chooseIDs names the titles that have never had an id. In the order of their ids the cluster lists them fastest.
func (s *scan) chooseIDs(pending []candidate) {
	var nameless []library.Found
	for _, c := range pending {
		if c.id == "" {
			nameless = append(nameless, c.Found)
		}
	}
	ids := library.ChooseIDs(nameless, func(id string) bool { return s.taken[id] })
	for i := range pending {
		if pending[i].id == "" {
			pending[i].id, ids = ids[0], ids[1:]
		}
	}
	slices.SortFunc(pending, func(a, b candidate) int { return cmp.Compare(a.id, b.id) })
}

func nextBatch(results <-chan probed) (batch []probed) {
	var full <-chan time.Time
	for files := 0; len(batch) < maxOffers && files < maxBatchFiles; {
		select {
		case p, ok := <-results:
			if !ok {
				return batch
			}
			if batch, files = append(batch, p), files+len(p.files); full == nil {
				full = time.After(batchTime)
			}
		case <-full:
			return batch
		}
	}
	return batch
}

// probeInto returns an error only if the next title would fare no better.
func (s *scan) probeInto(ctx context.Context, c candidate, results chan<- probed) error {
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
		select {
		case results <- p:
		case <-ctx.Done():
		}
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
	for _, warning := range found.Warnings {
		s.Logger.Warn("a title may hinder players", "path", c.Path, "warning", warning)
	}
	for i, name := range found.Files {
		p.files = append(p.files, file{manifest.File{Name: name, Size: found.Objects[i].Size}, found.Objects[i]})
	}
	p.offer = protocol.Offer{IDs: idsFor(c), Path: c.path, Size: found.Size, Entry: found.Entry, Duration: found.Duration, BitRate: found.BitRate}
	p.offer.Version = versionOf(found.Objects, s.index.path(c.path).Rewrites)
	return p, manifestOf(p.files).Validate()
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

// offer asks the cluster to adopt a batch, and enters what came of it in the index.
func (s *scan) offer(ctx context.Context, batch []probed) error {
	s.offering.Lock()
	defer s.offering.Unlock()
	defer s.progress(func(p *api.Scan) { p.Done += len(batch) })
	c := change{paths: map[string]pathRecord{}, files: map[uint64][]file{}}
	var offered []probed
	var offers []protocol.Offer
	for _, p := range batch {
		if !s.settleLocally(p, &c) {
			offered, offers = append(offered, p), append(offers, p.offer)
		}
	}
	if len(offers) > 0 {
		results, err := s.ControlPlane.Offer(ctx, offers)
		if err != nil {
			return fmt.Errorf("the cluster does not adopt the titles: %w", err)
		}
		for i, p := range offered {
			s.enter(p, results[i], &c)
		}
	}
	return s.index.apply(c)
}

// settleLocally reports whether a probed title is no news to the cluster. A package's stamp changes with any file in its folder.
func (s *scan) settleLocally(p probed, c *change) bool {
	record, known := s.index.path(p.path), s.known[p.path]
	_, held := s.index.replica(known.Generation)
	record.Stamp, record.Refusal = p.Stamp, ""
	switch same := record.Version == p.offer.Version; {
	case p.refusal != nil:
		record.Refusal = p.refusal.Error()
		s.skip(p.Path, p.refusal)
	case same && known.Version == record.Version && (held || known.Copied):
		s.progress(func(p *api.Scan) { p.Unchanged++ })
	case same && record.Dismissed && !p.named && (!p.isKnown || known.Generation == record.Generation):
		if s.skip(p.Path, errRemoved); p.isKnown { // either its removal or a restore is under way
			s.lookAgain(p.Path)
		}
	default:
		return false
	}
	c.paths[p.path] = record
	return true
}

func (s *scan) enter(p probed, result protocol.OfferResult, c *change) {
	record, before := s.index.path(p.path), s.known[p.path]
	if result.Refusal != "" {
		if s.skip(p.Path, errors.New(result.Refusal)); result.Final {
			record.Stamp, record.Refusal = p.Stamp, result.Refusal
			c.paths[p.path] = record
		}
		return
	}
	// An old version that the cluster knows stays for its viewers, if the scan then finds its files intact.
	if record.Generation != 0 && (record.Version == p.offer.Version || record.Generation != before.Generation) {
		c.dropReplicas = append(c.dropReplicas, record.Generation)
	}
	entry := p.files[slices.IndexFunc(p.files, func(f file) bool { return f.Name == p.offer.Entry })].Object.Path
	c.paths[p.path] = pathRecord{Stamp: p.Stamp, Title: result.Title, Version: p.offer.Version, Generation: result.Generation, Entry: entry, Rewrites: record.Rewrites}
	c.replicas = append(c.replicas, replica{Title: result.Title, Generation: result.Generation, Version: p.offer.Version, Size: p.offer.Size, Path: p.path})
	c.files[result.Generation] = p.files
	s.progress(func(scan *api.Scan) {
		if p.isKnown && before.Version != p.offer.Version {
			scan.Changed++
		} else {
			scan.Adopted++
		}
	})
}

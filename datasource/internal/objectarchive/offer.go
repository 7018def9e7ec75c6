package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/wire/protocol"
)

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

// settleLocally reports whether a probed title is no news to the cluster. A package's stamp may change with any file in its folder.
func (s *scan) settleLocally(p probed, c *change) bool {
	record, known := s.index.path(p.recordPath()), s.known.at(p.from)
	held := s.index.holds(known.Generation)
	sameFiles := cmp.Or(record.Fingerprint, record.Version) == cmp.Or(p.offer.Fingerprint, p.offer.Version)
	record.Stamp, record.Refusal, record.Warnings = p.Stamp, "", p.warnings
	record.Regrouped = !sameFiles && held && p.refusal == nil && s.isOnlyRegrouped(p)
	switch {
	case p.refusal != nil:
		record.Refusal = p.refusal.Error()
		s.refuse(p.candidate, record.Refusal)
	case record.Regrouped, sameFiles && known.Version == record.Version && (held || known.Copied) && p.offer.From == "":
		s.warn(p.Path, p.warnings)
		s.progress(func(p *api.Scan) { p.Unchanged++ })
	case sameFiles && record.Dismissed && !p.named && (!p.isKnown || known.Generation == record.Generation):
		if s.skip(p.Path, errRemoved); p.isKnown { // either its removal or a restore is under way
			s.lookAgain(p.Path)
		}
	default:
		return false
	}
	c.paths[p.recordPath()] = record
	return true
}

func (s *scan) enter(p probed, result protocol.OfferResult, c *change) {
	record, before := s.index.path(p.recordPath()), s.known.at(p.from)
	if result.Refusal != "" {
		if s.skip(p.Path, errors.New(result.Refusal)); result.Final {
			record.Stamp, record.Refusal = p.Stamp, result.Refusal
			c.paths[p.recordPath()] = record
		}
		return
	}
	// The version that the cluster had is a replica until it is erased, or the scan finds that its files have changed.
	for _, old := range s.index.adoptions(result.Title) {
		if old.Version == p.offer.Version {
			c.dropReplicas = append(c.dropReplicas, old.Generation)
		} else if old.Generation != before.Generation {
			c.demote = append(c.demote, old.Generation)
		}
	}
	if p.offer.From != "" {
		c.dropPaths = append(c.dropPaths, p.offer.From)
	}
	c.paths[p.path] = pathRecord{
		Stamp: p.Stamp, Title: result.Title, Version: p.offer.Version, Fingerprint: p.offer.Fingerprint, Generation: result.Generation,
		Entry: p.Entry, Keeps: p.offer.Keeps, Warnings: p.warnings, Rewrites: record.Rewrites,
	}
	c.replicas = append(c.replicas, replica{Title: result.Title, Generation: result.Generation, Version: p.offer.Version, Size: p.offer.Size, Path: p.path})
	c.files[result.Generation] = p.files
	s.offered.Set(result.Title, true)
	s.warn(p.Path, p.warnings)
	s.progress(func(scan *api.Scan) {
		switch {
		case p.isKnown && before.Version != p.offer.Version:
			scan.Changed++
		case p.isKnown && (before.Generation != 0 || p.offer.From != ""):
			scan.Unchanged++
		default:
			scan.Adopted++
		}
	})
}

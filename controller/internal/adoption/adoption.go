// Package adoption is the leader's side of an archive's scan: it tells the agent
// what was adopted from it, commits what the agent offers, and prunes what has vanished.
package adoption

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Service is safe for concurrent use.
type Service struct {
	Store     *state.Store
	Committer state.Committer
}

// Adopted yields the titles that had come from a source's paths when it was called.
func (s *Service) Adopted(source string) iter.Seq[protocol.Adopted] {
	// A stored title or source never changes, so the rest needs no lock.
	var titles []*state.Title
	sources := map[string]*state.Source{}
	s.Store.Read(func(st *state.State) {
		titles = slices.AppendSeq(make([]*state.Title, 0, st.TitleCount()), st.Titles(""))
		for _, other := range st.Sources() {
			sources[other.ID] = other
		}
	})
	return func(yield func(protocol.Adopted) bool) {
		for _, t := range titles {
			if t.AdoptedFrom != nil && t.AdoptedFrom.Source == source && !yield(adoptedOf(t, sources)) {
				return
			}
		}
	}
}

func adoptedOf(t *state.Title, sources map[string]*state.Source) protocol.Adopted {
	a := protocol.Adopted{
		Title: t.Name(), Path: t.AdoptedFrom.Path, Version: t.Version, Digest: t.Digest, Replaced: !t.Adopted,
		Entry: t.Entry, Size: t.Size, Fingerprint: t.AdoptedFrom.Fingerprint, Absorbed: t.IsAbsorbed(),
	}
	a.Holders, a.Sole = otherHolders(t, sources)
	if source := t.AdoptedFrom.Source; t.LacksOriginal() {
		a.Copied = t.Replica(source).Class != cluster.Absent || t.Move(source).Op == cluster.Copy
	} else if t.Adopted {
		a.Generation = t.AdoptedFrom.Generation
	}
	return a
}

// otherHolders returns where the digests of a title's files can be had, and whether only its archive has a replica.
func otherHolders(t *state.Title, sources map[string]*state.Source) (holders []protocol.Origin, sole bool) {
	const enough = 2
	sole = true
	for _, replica := range t.Replicas {
		if replica.Generation == t.AdoptedFrom.Generation {
			continue
		}
		sole = false
		if on := sources[replica.Source]; on.Up && replica.Sound() {
			at := 0
			if on.IsArchive() {
				at = len(holders)
			}
			holders = slices.Insert(holders, at, protocol.Origin{Source: on.ID, URL: on.URL, KindTag: on.KindTag})
		}
	}
	return holders[:min(len(holders), enough)], sole
}

// SetAbsorbed commits what a scan has found out about titles that are parts of other videos.
func (s *Service) SetAbsorbed(ctx context.Context, a protocol.Absorptions) error {
	return s.Committer.Commit(ctx, &state.SetAbsorbed{Source: a.Source, Disk: a.Disk, Absorbed: a.Absorbed, Freed: a.Freed})
}

// Adopt commits the offers that can be taken, and says what became of each. If none can, it appends nothing to the log.
func (s *Service) Adopt(ctx context.Context, offers protocol.Offers) ([]protocol.OfferResult, error) {
	results, adoptions := make([]protocol.OfferResult, len(offers.Titles)), make([]state.Adoption, len(offers.Titles))
	change := &state.Adopt{Source: offers.Source, Disk: offers.Disk}
	var refusal error
	s.Store.Read(func(st *state.State) {
		if refusal = change.Check(st); refusal != nil {
			return
		}
		for i, offer := range offers.Titles {
			if st.Level() < feature.Level3 {
				offer.From, offer.Fingerprint, offer.Keeps = "", manifest.Digest{}, nil
			}
			var err error
			if adoptions[i], err = s.adoptionOf(offer); err != nil {
				results[i] = protocol.OfferResult{Refusal: err.Error(), Final: true}
			} else if _, err := st.IDFor(offers.Source, adoptions[i]); err != nil {
				results[i].Refusal = err.Error()
			} else {
				change.Titles = append(change.Titles, adoptions[i])
			}
		}
	})
	if refusal != nil || len(change.Titles) == 0 {
		return results, refusal
	}
	if err := s.Committer.Commit(ctx, change); err != nil {
		return nil, err
	}
	s.Store.Read(func(st *state.State) {
		for i, a := range adoptions {
			if results[i].Refusal == "" {
				results[i] = resultOf(st, offers.Source, a)
			}
		}
	})
	return results, nil
}

// adoptionOf checks an offer, and keeps those of its ids that a title may have.
func (s *Service) adoptionOf(offer protocol.Offer) (state.Adoption, error) {
	a := state.Adoption{Path: offer.Path, Version: offer.Version, Size: offer.Size, From: offer.From, Fingerprint: offer.Fingerprint, Keeps: offer.Keeps}
	a.Media = state.Media{Entry: offer.Entry, Duration: offer.Duration, BitRate: offer.BitRate, Revenue: 1}
	if s.Store.Live().Level() >= feature.Level3 {
		a.Renditions = rendition.NewLadder(offer.Renditions...)
	}
	if offer.Path == "" || offer.Version.IsZero() || offer.Size <= 0 || offer.Duration <= 0 || offer.BitRate <= 0 {
		return a, problem.New(problem.Invalid, "it lacks a path, a version, a size, a duration or a bit rate")
	}
	var invalid error
	for _, id := range offer.IDs {
		if err := state.CheckTitleID(id); err == nil {
			a.IDs = append(a.IDs, s.Store.TitleID(id)) // another spelling of a used id is used too
		} else if invalid == nil {
			invalid = err
		}
	}
	if len(a.IDs) == 0 {
		return a, cmp.Or[error](invalid, problem.New(problem.Invalid, "it has no name"))
	}
	return a, manifest.CheckName(offer.Entry)
}

func resultOf(st *state.State, source string, a state.Adoption) protocol.OfferResult {
	id, err := st.IDFor(source, a)
	switch t := st.Title(id); {
	case err != nil:
		return protocol.OfferResult{Refusal: err.Error()}
	case t == nil || t.Version != a.Version || t.LacksOriginal() || t.AdoptedFrom.Path != a.Path:
		return protocol.OfferResult{Refusal: "its title is being moved or removed, so the next scan tries again"}
	default:
		return protocol.OfferResult{Title: id, Generation: t.AdoptedFrom.Generation}
	}
}

// Prune removes those of some titles that lack their originals on a source or were absorbed there, and returns their ids.
func (s *Service) Prune(ctx context.Context, source string, titles []string) ([]string, error) {
	if s.Store.Source(source) == nil {
		return nil, state.UnknownSource(source)
	}
	chosen := []string{}
	for _, id := range titles {
		if t := s.Store.Title(s.Store.TitleID(id)); t != nil && t.CanPrune(source) {
			chosen = append(chosen, t.Name())
		}
	}
	if len(chosen) == 0 {
		return chosen, nil
	}
	err := s.Committer.Commit(ctx, &state.Prune{Source: source, Titles: chosen})
	return slices.DeleteFunc(chosen, func(id string) bool { return s.Store.Title(id) != nil }), err
}

// PruneVanished is Prune at an agent's request. It refuses while the operator works on the
// source: those who drain an archive, and then empty it, mean to keep its titles.
func (s *Service) PruneVanished(ctx context.Context, v protocol.Vanished) ([]string, error) {
	switch source := s.Store.Source(v.Source); {
	case source == nil || source.Disk != v.Disk:
		return nil, problem.New(problem.Conflict, "source %s was removed, or has another data folder now", v.Source)
	case source.Mode != cluster.InService:
		return nil, problem.New(problem.Conflict, "its mode is %s", source.Mode)
	}
	return s.Prune(ctx, v.Source, v.Titles)
}

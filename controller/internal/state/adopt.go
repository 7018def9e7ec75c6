package state

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// Provenance is where a title was adopted.
type Provenance struct {
	Source string `json:"source"`
	Path   string `json:"path"`
	// Generation is that of the replica which is the owner's files.
	Generation uint64 `json:"generation"`
	// Fingerprint is protocol.Offer's. By it an agent that has lost its data knows the version again.
	Fingerprint manifest.Digest `json:"fingerprint,omitzero" level:"3"`
	// Absorbed is set while the files are a part of another video.
	Absorbed bool `json:"absorbed,omitempty" level:"3"`
}

// isFrom reports whether the title was adopted from where an adoption is, or was renamed from.
func (t *Title) isFrom(source string, a Adoption) bool {
	from := t.AdoptedFrom
	return from != nil && from.Source == source && (from.Path == a.Path || from.Path == a.From)
}

// LacksOriginal reports whether the files that this version was adopted from no longer count as a replica.
func (t *Title) LacksOriginal() bool {
	return t.Adopted && t.AdoptedFrom != nil && t.Replica(t.AdoptedFrom.Source).Generation != t.AdoptedFrom.Generation
}

// Missing returns, in any order, the ids of the titles that were adopted from a source and lack their originals.
func (s *State) Missing(source string) []string { return s.adoptedFrom(source, s.missing) }

func (s *State) adoptedFrom(source string, among slotSet) (ids []string) {
	for t := range s.titles.in(among) {
		if t.AdoptedFrom.Source == source {
			ids = append(ids, t.Key)
		}
	}
	return ids
}

// Adopt makes titles of files that a source has found, or new versions of the
// titles that came from their paths. It passes over those that it cannot take.
type Adopt struct {
	Source string     `json:"source"`
	Disk   string     `json:"disk"`
	Titles []Adoption `json:"titles"`
}

// Adoption is one file or package.
type Adoption struct {
	// IDs are the ids that it may get, best first.
	IDs     []string        `json:"ids"`
	Path    string          `json:"path"`
	Version manifest.Digest `json:"version"`
	Size    units.Bytes     `json:"size"`
	Media
	// From, Fingerprint and Keeps are protocol.Offer's.
	Keeps       []manifest.Digest `json:"keeps,omitempty" level:"3"`
	From        string            `json:"from,omitempty" level:"3"`
	Fingerprint manifest.Digest   `json:"fingerprint,omitzero" level:"3"`
}

func (*Adopt) kind() string { return "adopt" }

func (*Adopt) level() feature.Level { return feature.Level2 }

// Check says why the source may adopt nothing, or returns nil.
func (c *Adopt) Check(s *State) error {
	source, err := s.knownSource(c.Source)
	switch {
	case err != nil:
		return err
	case source.Disk != c.Disk || !source.Adopts():
		return problem.New(problem.Conflict, "source %s has another data folder now", source.ID)
	case source.Mode == cluster.Draining:
		return problem.New(problem.Conflict, "source %s is draining, so it adopts nothing: run vodplane source resume %[1]s", source.ID)
	}
	return nil
}

func (c *Adopt) apply(s *State, now time.Time) error {
	if err := c.Check(s); err != nil {
		return err
	}
	for _, a := range c.Titles {
		if id, err := s.IDFor(c.Source, a); err == nil {
			s.adopt(id, c.Source, a, now)
		}
	}
	return nil
}

// IDFor returns the id that an adoption has or would get, or says why it can have none.
func (s *State) IDFor(source string, a Adoption) (string, error) {
	free := ""
	for _, id := range a.IDs {
		switch t := s.Entry(id); {
		case t == nil || t.Stage == cluster.Removed:
			if t != nil && t.Move(source).Op != "" {
				return "", problem.New(problem.Conflict, "the title %q is being removed", id)
			} else if free == "" {
				free = id
			}
		case t.isFrom(source, a) && !t.Adopted:
			return "", problem.New(problem.Conflict, "an upload has replaced its title %q", id)
		case t.isFrom(source, a):
			return id, nil
		}
	}
	switch {
	case free == "":
		return "", problem.New(problem.Conflict, "other titles have every id that it could get: %q", a.IDs)
	case s.titles.len() >= MaxTitles:
		return "", problem.New(problem.OverLimit, "the cluster has reached its limit of %d titles", MaxTitles)
	}
	return free, nil
}

func (s *State) adopt(id, source string, a Adoption, now time.Time) {
	current := s.Title(id)
	same := current != nil && current.Version == a.Version
	if same && (current.Move(source).Op != "" || current.LacksOriginal() && current.Replica(source).Class != cluster.Absent) {
		return // the source has, or is getting, a copy of its own
	}
	// Even a replica that is listed gets a new generation, since word of its loss may be on the way.
	s.Generation = s.nextGeneration(now)
	replica := cluster.Replica{Source: source, Class: cluster.Active, Generation: s.Generation}
	title := Title{Media: a.Media, Version: a.Version, Added: now}
	title.Title = cluster.Title{Key: id, Size: a.Size, MinCopies: 1, Adopted: true, Unhashed: true}
	if same {
		title = *current
	}
	title.Replicas = cluster.With(title.Replicas, replica)
	title.AdoptedFrom = &Provenance{Source: source, Path: a.Path, Generation: replica.Generation, Fingerprint: a.Fingerprint}
	s.keepRemains(id, a.Keeps)
	switch removed := s.Entry(id); {
	case same:
		s.putTitle(title)
	case current != nil && slices.Contains(a.Keeps, current.Version):
		s.replace(current, title, source, now)
	case current != nil:
		s.replace(current, title, "", now)
	case removed != nil:
		title.Moves = removed.Moves
		fallthrough
	default:
		s.putNew(title)
	}
}

// withFormerOriginal returns a title that is to be removed as if it still had the replica that it was adopted as.
// Its archive serves the unchanged files of one that is lost, and the order to erase it ends that.
func (s *State) withFormerOriginal(t *Title) *Title {
	if s.Level() < feature.Level3 || !t.LacksOriginal() {
		return t
	}
	from, title := t.AdoptedFrom, *t
	if source := s.sources[from.Source]; source != nil && source.Adopts() && t.Replica(from.Source).Class == cluster.Absent && t.Move(from.Source).Op == "" {
		title.Replicas = cluster.With(t.Replicas, cluster.Replica{Source: from.Source, Class: cluster.Active, Generation: from.Generation})
	}
	return &title
}

// keepRemains ends the remains of a title's old versions, but for those with the given ids.
func (s *State) keepRemains(title string, versions []manifest.Digest) {
	for _, old := range s.OtherVersions(title) {
		if old.Remains != "" && !slices.Contains(versions, old.Version) {
			next := old.Title
			next.Remains = ""
			s.update(old, next)
		}
	}
}

// IsAbsorbed reports whether the files that this version was adopted from are a part of another video.
func (t *Title) IsAbsorbed() bool { return t.Adopted && t.AdoptedFrom != nil && t.AdoptedFrom.Absorbed }

// Absorbed returns, in any order, the ids of the titles from a source for which IsAbsorbed holds.
func (s *State) Absorbed(source string) []string { return s.adoptedFrom(source, s.absorbed) }

// SetAbsorbed records which of a source's titles a scan has found to be parts of other videos, and which no longer are.
type SetAbsorbed struct {
	Source   string   `json:"source"`
	Disk     string   `json:"disk"`
	Absorbed []string `json:"absorbed,omitempty"`
	Freed    []string `json:"freed,omitempty"`
}

func (*SetAbsorbed) kind() string { return "set-absorbed" }

func (*SetAbsorbed) level() feature.Level { return feature.Level3 }

func (c *SetAbsorbed) apply(s *State, _ time.Time) error {
	if source := s.sources[c.Source]; source == nil || source.Disk != c.Disk {
		return problem.New(problem.Conflict, "source %s has another data folder now", c.Source)
	}
	for i, id := range slices.Concat(c.Absorbed, c.Freed) {
		if t := s.Title(id); t != nil && t.Adopted && t.AdoptedFrom.Source == c.Source {
			title, from := *t, *t.AdoptedFrom
			from.Absorbed, title.AdoptedFrom = i < len(c.Absorbed), &from
			s.putTitle(title)
		}
	}
	return nil
}

// CanPrune reports whether the title came from a source, and is no title there any more.
func (t *Title) CanPrune(source string) bool {
	return (t.LacksOriginal() || t.IsAbsorbed()) && t.AdoptedFrom.Source == source
}

// Prune removes titles whose files have vanished from a source, or were absorbed. It passes
// over those that have their files again, or that an upload has replaced.
type Prune struct {
	Source string   `json:"source"`
	Titles []string `json:"titles"`
}

func (*Prune) kind() string { return "prune" }

func (*Prune) level() feature.Level { return feature.Level2 }

func (c *Prune) apply(s *State, now time.Time) error {
	for _, id := range c.Titles {
		if t := s.Title(id); t != nil && t.CanPrune(c.Source) {
			s.remove(t, now)
		}
	}
	return nil
}

// keepTime is how long a replica that was kept is not given up again, so that an archive in trouble is not asked without pause.
const keepTime = 30 * time.Second

// KeepReplica calls off an erasure, because an archive has not confirmed that
// it has the title. The replica counts again once its agent has confirmed it.
type KeepReplica struct {
	Title      string `json:"title"`
	Source     string `json:"source"`
	Generation uint64 `json:"generation"`
}

func (*KeepReplica) kind() string { return "keep-replica" }

func (*KeepReplica) level() feature.Level { return feature.Level2 }

func (c *KeepReplica) apply(s *State, now time.Time) error {
	t := s.Title(c.Title)
	if t == nil || t.Move(c.Source).Op != cluster.Erase || t.Move(c.Source).Generation != c.Generation {
		return nil
	}
	next := t.Title
	next.Replicas = cluster.With(next.Replicas, cluster.Replica{Source: c.Source, Class: cluster.Active, Generation: c.Generation})
	next.Moves = cluster.With(next.Moves, cluster.Move{Op: cluster.Reclaim, Source: c.Source, Reason: cluster.ForRepair, Generation: c.Generation, Started: now})
	next.HoldUntil = cluster.Later(next.HoldUntil, now.Add(keepTime))
	s.update(t, next)
	return nil
}

package state

import (
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/replicator"
)

// Report records what an agent says of its replicas.
type Report struct {
	Source   string    `json:"source"`
	Disk     string    `json:"disk"`
	Outcomes []Outcome `json:"outcomes,omitempty"`
	// Audit says that the outcomes are every difference between what the
	// source should hold and what it does. That brings it up.
	Audit bool `json:"audit,omitempty"`
	// Since, if set, is the source's as the audit began. If that has changed, as
	// by a restore, the audit was of other holdings and brings nothing up.
	Since time.Time `json:"since,omitzero"`
}

// Outcome is an agent's word on its replica of one title.
type Outcome struct {
	Title string `json:"title"`
	cluster.Outcome
	// Digest and Size describe a replica that was copied or found.
	Digest manifest.Digest `json:"digest,omitzero"`
	Size   units.Bytes     `json:"size,omitempty"`
	// Version is set for a replica of an adopted title, on a source that serves viewers.
	Version manifest.Digest `json:"version,omitzero" level:"2"`
	// Error says why a copy failed.
	Error string `json:"error,omitempty"`
}

func (*Report) kind() string { return "report" }

func (c *Report) apply(s *State, now time.Time) error {
	source, err := s.knownSource(c.Source)
	if err != nil {
		return err
	}
	if source.Disk != c.Disk {
		return problem.New(problem.Conflict, "source %s has another data folder now", source.ID)
	}
	before, unknown := source, UnknownReplicas{}
	for _, o := range c.Outcomes {
		recorded := s.finish(source.ID, o, now)
		switch {
		case o.Result == cluster.Found && !s.knows(source.ID, o):
			unknown.Count, unknown.Size = unknown.Count+1, unknown.Size+o.Size
		case o.Result == cluster.Failed && recorded && o.Error != "":
			source.FailedAt, source.Failure = now, o.Error
		case o.Result == cluster.Copied && recorded:
			source.Failure = ""
		}
	}
	if c.Audit && (c.Since.IsZero() || c.Since.Equal(source.Since)) {
		if source.Unknown = unknown; !source.Up {
			source.Up, source.Since = true, now
			if s.fleet.MostlySilent() && s.Level() >= feature.Level2 {
				s.Reconnected = now
			}
		}
	}
	if source != before {
		s.putSource(source)
	}
	return nil
}

// Redundant reports whether the report is an audit that would change nothing,
// so that it need not be committed.
func (c *Report) Redundant(s *State) bool {
	source, unknown := s.sources[c.Source], UnknownReplicas{}
	for _, o := range c.Outcomes {
		if t := s.Entry(o.Title); o.Result != cluster.Found || t != nil && (t.Digest == o.Digest || t.Unhashed && t.Version == o.Version) {
			return false
		}
		unknown.Count, unknown.Size = unknown.Count+1, unknown.Size+o.Size
	}
	return c.Audit && source != nil && source.Up && source.Disk == c.Disk && source.Unknown == unknown
}

func (s *State) finish(source string, o Outcome, now time.Time) bool {
	t := s.versionWith(o.Title, source, o.Generation)
	if t == nil {
		return false
	}
	title := *t
	if title.Unhashed && o.Version == title.Version && !o.Digest.IsZero() {
		title.Digest, title.Unhashed = o.Digest, false
	}
	if o.Result == cluster.Copied && t.Stage == cluster.Ingesting {
		title.Digest, title.Added = o.Digest, now
	}
	if (o.Result == cluster.Copied || o.Result == cluster.Found) && !title.IsHeldAs(o.Digest, o.Version, s.sources[source]) {
		// An agent of level 1 stores an upload without comparing it with the title that it repairs.
		if move := t.Move(source); s.Level() >= feature.Level2 && move.Op == cluster.Copy && move.Generation == o.Generation {
			_ = s.start(cluster.Step{Title: t.Key, Move: cluster.Move{Op: cluster.Erase, Source: source, Reason: cluster.Abandoned}}, now) // cancelling a copy to a disk is never refused
		}
		return false
	}
	next, recorded := replicator.Finish(title.Title, source, o.Outcome, s.fleet, now)
	switch {
	case !recorded:
	case next.Visible() && next.Key != o.Title:
		title.Title = next
		s.promote(title, now)
	default:
		s.update(&title, next)
	}
	return recorded
}

func (s *State) knows(source string, o Outcome) bool {
	t := s.versionWith(o.Title, source, o.Generation)
	return t != nil && t.Has(source, o.Generation)
}

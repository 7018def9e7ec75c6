package state

import (
	"slices"
	"time"

	"example.com/vodplane/internal/problem"
	"example.com/vodplane/replicator"
)

// AsBackup strips a clone of what a backup must not carry, and returns it.
func (s *State) AsBackup() *State {
	s.Keys, s.Members, s.requests = nil, nil, requestLog{}
	return s
}

// Supersede prepares a backup, which nothing else may be using, to replace the
// current state.
//
// The running cluster keeps its members, ticket keys and revocations. Every
// source starts as down, because the backup may list replicas that have been
// erased since, and none may count until its agent has audited them.
func (s *State) Supersede(current *State, now time.Time) error {
	if s.Cluster == "" {
		return problem.New(problem.Invalid, "the backup is of a cluster that was never founded")
	}
	if s.Cluster != current.Cluster && current.TitleCount() > 0 {
		return problem.New(problem.Conflict, "the backup is of cluster %s, but this is %s and it has titles: restore it into an empty cluster", s.Cluster, current.Cluster)
	}
	tokens := slices.Clone(current.Tokens)
	for _, token := range s.Tokens {
		if !slices.ContainsFunc(tokens, func(t Token) bool { return t.Hash == token.Hash || t.Name == token.Name && !t.Revoked }) {
			tokens = append(tokens, token)
		}
	}
	s.Tokens, s.Keys, s.Members = tokens, current.Keys, current.Members
	s.Generation, s.Index = max(s.Generation, current.Generation), current.Index
	for _, old := range s.sourceOrder {
		source := *old
		source.Up, source.Since = false, now
		s.sources[source.ID] = &source
	}
	for id, t := range s.titles {
		// A copy in flight may have been finished and relied on since. Its
		// agent's audit will tell, whereas cancelling it would erase it.
		title := *t
		title.Moves = slices.DeleteFunc(slices.Clone(t.Moves), func(m replicator.Move) bool { return m.Op == replicator.Copy })
		if s.titles[id] = &title; !title.Visible() {
			title.Stage = replicator.Removed
			if len(title.Moves) == 0 {
				delete(s.titles, id)
			}
		}
	}
	s.reindex()
	return nil
}

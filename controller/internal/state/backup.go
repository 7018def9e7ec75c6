package state

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

// AsBackup strips a clone of what a backup must not carry, and returns it.
func (s *State) AsBackup() *State {
	s.Keys, s.Members, s.requests = nil, nil, requestLog{}
	return s
}

// Restore is one part of a compressed backup. The last replaces the state with
// the whole. Any other command in between discards the parts so far.
//
// A backup goes through the log because Raft's own restore changes the leader
// before any follower, so a leader that fell then would differ for ever.
type Restore struct {
	First bool   `json:"first,omitempty"`
	Last  bool   `json:"last,omitempty"`
	Data  []byte `json:"data"`
}

// RestoreParts returns the changes that restore a backup.
func RestoreParts(backup *State) ([]*Restore, error) {
	const partSize = 128 << 10
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := backup.WriteSnapshot(packer)
	if err := errors.Join(err, packer.Close()); err != nil {
		return nil, err
	}
	var parts []*Restore
	for data := range slices.Chunk(packed.Bytes(), partSize) {
		parts = append(parts, &Restore{Data: data})
	}
	parts[0].First, parts[len(parts)-1].Last = true, true
	return parts, nil
}

// Restoring reports whether parts of a backup are waiting for the rest. A snapshot would lack them.
func (s *State) Restoring() bool { return s.staged != nil }

func (*Restore) kind() string { return "restore" }

func (c *Restore) apply(s *State, now time.Time) error {
	if c.First {
		s.staged = nil
	}
	if s.staged = append(s.staged, c.Data); !c.Last {
		return nil
	}
	var parts []io.Reader
	for _, data := range s.staged {
		parts = append(parts, bytes.NewReader(data))
	}
	s.staged = nil
	var backup *State
	unpacked, err := gzip.NewReader(io.MultiReader(parts...))
	if err == nil {
		backup, err = ReadSnapshot(unpacked)
	}
	if err != nil {
		return problem.New(problem.Invalid, "nothing was restored: %v", err)
	}
	if err := s.CheckRestore(backup); err != nil {
		return err
	}
	// The running cluster keeps its members, ticket keys, tokens and feature level.
	backup.Tokens, backup.Keys, backup.Members = mergeTokens(s.Tokens, backup.Tokens), s.Keys, s.Members
	backup.Generation, backup.Index, backup.requests = max(backup.Generation, s.Generation), s.Index, s.requests
	backup.migrate(s.Level())
	backup.RequireAudits(now)
	s.replaceWith(backup)
	return nil
}

// CheckRestore says why a backup may not replace the state, or returns nil.
func (s *State) CheckRestore(backup *State) error {
	if backup.Cluster == "" {
		return problem.New(problem.Invalid, "the backup is of a cluster that was never founded")
	}
	if backup.Level() > s.Level() {
		return problem.New(problem.Conflict, "the backup is of feature level %d, but the cluster is at level %d: upgrade every controller first", backup.Level(), s.Level())
	}
	if backup.Cluster != s.Cluster && s.titles.len()+len(s.sources) > 0 {
		return problem.New(problem.Conflict, "the backup is of cluster %s, but this is %s and it has titles or sources: restore it into an empty cluster", backup.Cluster, s.Cluster)
	}
	return nil
}

// RequireAudits prepares a state that may be older than what the agents hold, and
// that nothing else is using. Every source starts as down, because the state
// may list replicas that have been erased since, and none may count until its
// agent has audited them.
func (s *State) RequireAudits(now time.Time) {
	for _, old := range s.sourceOrder {
		source := *old
		source.Up, source.Since = false, now
		s.sources[source.ID] = &source
	}
	for at, t := range s.titles.all() {
		// A copy in flight may have been finished and relied on since. Its
		// agent's audit will tell, whereas cancelling it would erase it.
		title := *t
		title.Moves = slices.DeleteFunc(slices.Clone(t.Moves), func(m cluster.Move) bool { return m.Op == cluster.Copy })
		if s.titles.entries[at].title = &title; !title.Visible() && title.Stage != cluster.Superseded {
			title.Stage = cluster.Removed
			if len(title.Moves) == 0 {
				s.titles.remove(at)
			}
		}
	}
	s.reindex()
}

// replaceWith takes another state's content, and tells the observer of every difference.
func (s *State) replaceWith(next *State) {
	old := *s
	*s = *next
	if s.observer = old.observer; s.observer == nil {
		return
	}
	for id, source := range s.sources {
		s.observer.SourceChanged(id, source)
	}
	for _, t := range s.titles.all() {
		s.observer.TitleChanged(t.Key, old.Entry(t.Key), t)
	}
	for _, t := range old.titles.all() {
		if s.Entry(t.Key) == nil {
			s.observer.TitleChanged(t.Key, t, nil)
		}
	}
	for id := range old.sources {
		if s.sources[id] == nil {
			s.observer.SourceChanged(id, nil)
		}
	}
}

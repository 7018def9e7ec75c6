package reconciler

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
)

// maxMediaVersions bounds the versions whose viewers are remembered, at about ten megabytes.
const maxMediaVersions = 50_000

type version struct {
	title string
	id    manifest.Digest
}

// MediaViewers knows until when each version may have a viewer of /media. Such a viewer
// holds no stream and may be behind a cache, so no agent can tell. It is safe for concurrent use.
type MediaViewers struct {
	until *lru.Cache[version, time.Time]
}

func newMediaViewers() *MediaViewers {
	until, _ := lru.New[version, time.Time](maxMediaVersions) // only a size below one is an error
	return &MediaViewers{until}
}

// Note gives a viewer of the current version twice its running time, to allow for pauses.
// Asking for an old version does not count, so that nobody can keep one for ever.
func (m *MediaViewers) Note(t *state.Title, now time.Time) {
	if t.Visible() {
		m.until.Add(version{t.Name(), t.VersionID()}, now.Add(2*t.Duration))
	}
}

// awaitedAt returns cluster.PlanOptions.Awaited for a state and a time.
func (m *MediaViewers) awaitedAt(s *state.State, now time.Time) func(*cluster.Title) bool {
	return func(old *cluster.Title) bool {
		until, _ := m.until.Peek(version{old.Name(), s.Entry(old.Key).VersionID()})
		return now.Before(until)
	}
}

// Package state is what the controllers agree on, and the commands that change
// it. It is deterministic: the time and any randomness come in the commands.
package state

import (
	"iter"
	"maps"
	"time"

	"example.com/vodplane/controller/internal/forecast"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Title is one film or episode. Once stored it is never changed, only
// replaced, so a pointer to it may be kept and read without a lock.
type Title struct {
	cluster.Title
	Media
	// Digest is unset until the first copy is whole.
	Digest manifest.Digest `json:"digest,omitzero"`
	Added  time.Time       `json:"added,omitzero"`
	// Version is the id of an adopted version. That of an uploaded one is its digest: use VersionID.
	Version manifest.Digest `json:"version,omitzero" level:"2"`
	// AdoptedFrom stays when an upload replaces the title, so that its file is not adopted a second time.
	AdoptedFrom *Provenance `json:"adopted_from,omitempty" level:"2"`
	// Ingest names the upload that brought the title, or is bringing it.
	Ingest   string    `json:"ingest,omitempty"`
	Pin      *Pin      `json:"pin,omitempty"`
	Premiere *Premiere `json:"premiere,omitempty"`
}

// Media is what playing a title takes, and what it earns.
type Media struct {
	// Entry is the file that a player opens.
	Entry    string        `json:"entry,omitempty"`
	Duration time.Duration `json:"duration,omitempty"`
	BitRate  units.BitRate `json:"bitrate,omitempty"`
	// Renditions is empty until an agent has read a package's playlists. With only one, the title has a fixed rate.
	Renditions rendition.Ladder `json:"renditions,omitempty" level:"3"`
	// Memory and CPU override the controller's defaults for one stream.
	Memory  units.Bytes      `json:"memory,omitempty"`
	CPU     units.Millicores `json:"cpu,omitempty"`
	Revenue float64          `json:"revenue,omitempty"`
}

// Source is one agent with its storage. Like a Title, it is never changed in place.
type Source struct {
	cluster.Source
	Agent
	// Unknown is what the agent holds that the state does not know. It is
	// already taken out of Storage.
	Unknown UnknownReplicas `json:"stray,omitzero"`
	// Usable is what its file system has room for, if that is less than its
	// Capacity. It too is already taken into account in Storage.
	Usable *units.Bytes `json:"usable,omitempty" level:"2"`
	// Failure says why the copy at FailedAt failed.
	Failure string `json:"failure,omitempty"`
}

// Room returns what the source has for replicas, unknown ones included.
func (s *Source) Room() units.Bytes {
	if s.Usable != nil {
		return min(s.Capacity, *s.Usable)
	}
	return s.Capacity
}

// RecentFailure returns Failure while it is news. A source that is sent no more
// copies cannot clear it, and one whose fault lasts fails again.
func (s *Source) RecentFailure(now time.Time) string {
	if now.Sub(s.FailedAt) > 15*time.Minute {
		return ""
	}
	return s.Failure
}

// Agent is what an agent says of itself when it registers.
type Agent struct {
	URL string `json:"url"`
	// Disk is the identity in the agent's data folder, and Boot names its process.
	Disk     string          `json:"disk"`
	Boot     string          `json:"boot"`
	Capacity units.Bytes     `json:"capacity"`
	Limits   resource.Vector `json:"limits"`
}

// UnknownReplicas sums up replicas that are kept although the state does not know them.
type UnknownReplicas struct {
	Count int         `json:"count"`
	Size  units.Bytes `json:"size"`
}

// Settings is the part of the state that is not a title or a source. Its maps
// and slices are replaced, never changed in place.
type Settings struct {
	// Cluster is the identity that agents keep in their data folders.
	Cluster string       `json:"cluster"`
	Keys    []ticket.Key `json:"keys,omitempty"`
	Tokens  []Token      `json:"tokens,omitempty"`
	// Members maps each controller's id to its HTTP URL.
	Members map[string]string `json:"members,omitempty"`
	Paused  bool              `json:"paused,omitempty"`
	// Departed maps each removed source to its agent's Boot, so that the
	// process that was removed does not register again by itself.
	Departed map[string]string `json:"departed,omitempty"`
	// Generation is the last one given to a replica.
	Generation uint64 `json:"generation,omitempty"`
	// Index is the place in the log of the last command applied.
	Index uint64 `json:"index"`
	// FeatureLevel is unset at level 1: use Level.
	FeatureLevel feature.Level `json:"feature_level,omitempty" level:"2"`
	// Reconnected is cluster.Conditions.Reconnected.
	Reconnected time.Time `json:"reconnected,omitzero" level:"2"`
	// QualityFloor, if not zero, bounds what a viewer of an adaptive title is guaranteed.
	QualityFloor units.BitRate `json:"quality_floor,omitempty" level:"3"`
}

// Observer hears of each change as it is made. A nil entry is one that is not there. It is
// called under the state's lock, so it must be quick and must not read the state.
type Observer interface {
	TitleChanged(key string, before, after *Title)
	SourceChanged(id string, s *Source)
}

// State is the whole replicated state. It is not safe for concurrent use: see Store.
type State struct {
	Settings
	titles   catalogue
	sources  map[string]*Source
	model    *forecast.Model
	requests requestLog
	staged   [][]byte // the parts of a Restore so far
	index
	observer Observer
}

// New returns an empty state. The observer may be nil.
func New(observer Observer) *State {
	s := &State{titles: newCatalogue(), sources: map[string]*Source{}, observer: observer}
	s.reindex()
	return s
}

// Title returns a title that users can see, or nil.
func (s *State) Title(id string) *Title {
	if t := s.Entry(id); t != nil && t.Visible() {
		return t
	}
	return nil
}

// Entry returns the version that is stored under a key, at any stage, or nil.
func (s *State) Entry(key string) *Title { return s.titles.get(key).title }

// TitleCount counts the titles that users can see.
func (s *State) TitleCount() int { return s.visible }

// CatalogueSize is the size of those titles, with one copy of each.
func (s *State) CatalogueSize() units.Bytes { return s.visibleSize }

// Titles yields, in order of id, the titles that users can see whose id comes after the given one.
func (s *State) Titles(after string) iter.Seq[*Title] {
	return func(yield func(*Title) bool) {
		for e := range s.titles.from(after) {
			if e.title.Visible() && e.title.Key != after && !yield(e.title) {
				return
			}
		}
	}
}

// Source returns a source, or nil.
func (s *State) Source(id string) *Source { return s.sources[id] }

// Sources returns the sources in order of id. The slice must not be changed.
func (s *State) Sources() []*Source { return s.sourceOrder }

// Clone returns a copy that later commands do not affect. It shares the titles,
// the sources and the index of keys, and so takes some 40 bytes for each title.
func (s *State) Clone() *State {
	return &State{
		Settings: s.Settings, titles: s.titles.clone(), sources: maps.Clone(s.sources),
		model: s.model, requests: s.requests.clone(), index: s.clone(),
	}
}

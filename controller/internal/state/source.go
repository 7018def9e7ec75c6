package state

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// Register adds a source or updates what its agent says of it. It does not
// bring the source up: its first Report with an Audit does.
type Register struct {
	ID string `json:"id"`
	cluster.KindTag
	Zone string `json:"zone,omitempty"`
	// Host is given if the one in the agent's URL is not meant.
	Host string `json:"host,omitempty" level:"2"`
	// Level, Writable and Copies are cluster.Source's.
	Level    feature.Level `json:"agent_level,omitempty" level:"2"`
	Writable bool          `json:"writable,omitempty" level:"2"`
	Copies   int           `json:"copies,omitempty" level:"2"`
	Agent
	// NewDisk gives up the replicas that the source had under another identity.
	NewDisk bool `json:"new_disk,omitempty"`
}

func (*Register) kind() string { return "register" }

func (c *Register) apply(s *State, now time.Time) error {
	if s.Departed[c.ID] == c.Boot {
		return problem.New(problem.Gone, "source %s was removed from the cluster: restart its agent to add it again", c.ID)
	}
	source := Source{Source: cluster.Source{ID: c.ID, Since: now}}
	if old := s.sources[c.ID]; old != nil && old.Disk == c.Disk {
		source = *old
	} else if old != nil {
		if held := s.Usage(c.ID).Replicas; old.Up && old.URL != c.URL {
			return problem.New(problem.Conflict, "source %s is up at %s with another data folder: give this agent another --id", c.ID, old.URL)
		} else if held > 0 && !c.NewDisk {
			return problem.New(problem.Conflict, "source %s holds %d replicas, but this data folder lacks its identity marker. "+
				"Is the disk mounted? If it was wiped or replaced, start the agent once with --new-disk, or run: vodplane source remove %s",
				c.ID, held, c.ID)
		}
		s.forget(c.ID)
	}
	if source.Up && source.Boot != c.Boot {
		source.Up, source.Since = false, now
	}
	source.KindTag, source.Zone, source.Agent = c.KindTag, c.Zone, c.Agent
	source.Host, source.Level, source.Writable, source.Copies = c.host(s), c.Level, c.Writable, c.Copies
	if s.Departed[c.ID] != "" {
		s.Departed = withEntry(s.Departed, c.ID, "")
	}
	s.putSource(source)
	return nil
}

// Redundant reports whether the change would leave the state as it is.
func (c *Register) Redundant(s *State) bool {
	known := s.sources[c.ID]
	return known != nil && known.Agent == c.Agent && known.Host == c.host(s) && known.Level == c.Level
}

func (c *Register) host(s *State) string {
	if s.Level() < feature.Level2 {
		return ""
	}
	return cmp.Or(strings.ToLower(c.Host), hostOf(c.URL))
}

// LocalHost is the host of a source that is advertised under any of the usual names for loopback.
const LocalHost = "localhost"

func hostOf(agentURL string) string {
	parsed, err := url.Parse(agentURL)
	if err != nil {
		return agentURL
	}
	host := strings.TrimSuffix(strings.ToLower(parsed.Hostname()), ".")
	if host == "127.0.0.1" || host == "::1" {
		return LocalHost
	}
	return host
}

// SetUsable records how much a source's file system has room for, or with nil that it has enough.
type SetUsable struct {
	Source string       `json:"source"`
	Usable *units.Bytes `json:"usable,omitempty"`
}

func (*SetUsable) kind() string { return "set-usable" }

func (*SetUsable) level() feature.Level { return feature.Level2 }

func (c *SetUsable) apply(s *State, _ time.Time) error {
	source, err := s.knownSource(c.Source)
	if err == nil {
		source.Usable = c.Usable
		s.putSource(source)
	}
	return err
}

// MarkDown records that sources have fallen silent.
type MarkDown struct {
	// Sources maps each id to the Boot of the process that was not heard.
	Sources map[string]string `json:"sources"`
}

func (*MarkDown) kind() string { return "mark-down" }

func (c *MarkDown) apply(s *State, now time.Time) error {
	for id, boot := range c.Sources {
		if old := s.sources[id]; old != nil && old.Up && old.Boot == boot {
			source := *old
			source.Up, source.Since = false, now
			s.putSource(source)
		}
	}
	return nil
}

// SetMode drains a source, puts it in maintenance or returns it to service.
type SetMode struct {
	Source string       `json:"source"`
	Mode   cluster.Mode `json:"mode"`
}

func (*SetMode) kind() string { return "set-mode" }

func (c *SetMode) apply(s *State, now time.Time) error {
	source, err := s.knownSource(c.Source)
	if err != nil {
		return err
	}
	if source.Mode == cluster.Maintenance && !source.Up {
		source.Since = now // its time to come back starts here
	}
	source.Mode = c.Mode
	s.putSource(source)
	return nil
}

// RemoveSource forgets a source with all that it holds.
type RemoveSource struct {
	Source string `json:"source"`
	Force  bool   `json:"force,omitempty"`
}

func (*RemoveSource) kind() string { return "remove-source" }

func (c *RemoveSource) apply(s *State, _ time.Time) error {
	source, err := s.knownSource(c.Source)
	if err != nil {
		return err
	}
	last := 0
	for t := range s.TitlesOn(source.ID) {
		if t.Visible() && !slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return r.Source != source.ID && r.Sound() }) {
			last++
		}
	}
	switch held := s.Usage(source.ID).Replicas; {
	case c.Force:
	case source.Up && held > 0:
		return problem.New(problem.Conflict, "source %s is up and holds %d replicas: drain it first, or force the removal", source.ID, held)
	case last > 0:
		return problem.New(problem.Conflict, "source %s has the last copy of %d titles: bring it back and drain it, or force the removal", source.ID, last)
	}
	s.forget(source.ID)
	s.Departed = withEntry(s.Departed, source.ID, source.Boot)
	delete(s.sources, source.ID)
	delete(s.holdings, source.ID)
	s.sourceChanged(source.ID)
	return nil
}

func (s *State) forget(source string) {
	for at, t := range s.titles.all() {
		if _, held := s.holdings[source].titles[at]; held || t.Want(source) != "" || t.Remains == source {
			s.update(t, t.Forget(source))
		}
	}
}

// ownID returns a source's id as the state has it, so that its titles share one string.
func (s *State) ownID(id string) string {
	if source := s.sources[id]; source != nil {
		return source.ID
	}
	return id
}

func (s *State) knownSource(id string) (Source, error) {
	if source := s.sources[id]; source != nil {
		return *source, nil
	}
	return Source{}, UnknownSource(id)
}

// UnknownSource is the error for an id that no source has.
func UnknownSource(id string) error {
	return problem.New(problem.NotFound, "there is no source %q", id)
}

package state

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// MaxTitles bounds the catalogue, which every controller keeps in memory.
const MaxTitles = 1_000_000

// UnknownTitle is the error for an id that no visible title has.
func UnknownTitle(id string) error {
	return problem.New(problem.NotFound, "there is no title %q", id)
}

// maxTitleID is in bytes.
const maxTitleID = 200

// CheckTitleID says why no title may have an id, or returns nil.
func CheckTitleID(id string) error {
	switch {
	case len(id) > maxTitleID:
		return problem.New(problem.OverLimit, "the id has %d bytes, over the limit of %d for a title's name", len(id), maxTitleID)
	case strings.TrimSpace(id) == "" || id == "." || id == "..":
		return problem.New(problem.Invalid, "%q cannot be a title's id", id)
	case strings.ContainsFunc(id, func(r rune) bool { return r == '/' || r == utf8.RuneError || unicode.IsControl(r) }):
		return problem.New(problem.Invalid, "the id %q must be UTF-8 text with no slash and no control character", id)
	}
	return nil
}

// BeginIngest enters a title that nobody sees until its first copy is whole.
// It takes the place of an unfinished ingest of the same id, whose client may have died.
type BeginIngest struct {
	ID        string      `json:"id"`
	Ingest    string      `json:"ingest"`
	Size      units.Bytes `json:"size"`
	MinCopies int         `json:"min_copies"`
	Media
	// Replace makes it the next version of the title that has the id, if one has.
	Replace bool `json:"replace,omitempty" level:"2"`
}

func (*BeginIngest) kind() string { return "begin-ingest" }

func (c *BeginIngest) apply(s *State, now time.Time) error {
	title := Title{Media: c.Media, Ingest: c.Ingest}
	key := s.ingestKey(c.ID, c.Ingest, c.Replace)
	switch old := s.Entry(key); {
	case old == nil && s.titles.len() >= MaxTitles:
		return problem.New(problem.OverLimit, "the cluster has reached its limit of %d titles", MaxTitles)
	case old == nil:
	case old.Ingest == c.Ingest && old.Stage != cluster.Removed:
		return nil
	case old.Visible():
		return problem.New(problem.Conflict, "the id %q is in use", c.ID)
	default:
		title.Moves = old.Remove(now).Moves
	}
	title.Key, title.Size, title.MinCopies, title.Stage = key, c.Size, c.MinCopies, cluster.Ingesting
	s.putTitle(title)
	return nil
}

// AbortIngest drops an ingest that has not finished.
type AbortIngest struct {
	ID     string `json:"id"`
	Ingest string `json:"ingest"`
}

func (*AbortIngest) kind() string { return "abort-ingest" }

func (c *AbortIngest) apply(s *State, now time.Time) error {
	for _, key := range [...]string{c.ID, replacement.UploadKey(c.ID)} {
		if t := s.Entry(key); t != nil && t.Stage == cluster.Ingesting && t.Ingest == c.Ingest {
			s.putTitle(Title{Title: t.Remove(now)})
		}
	}
	return nil
}

// UpdateTitle changes those of a title's settings that are given.
type UpdateTitle struct {
	ID        string            `json:"id"`
	MinCopies *int              `json:"min_copies,omitempty"`
	Revenue   *float64          `json:"revenue,omitempty"`
	BitRate   *units.BitRate    `json:"bitrate,omitempty"`
	Memory    *units.Bytes      `json:"memory,omitempty"`
	CPU       *units.Millicores `json:"cpu,omitempty"`
}

func (*UpdateTitle) kind() string { return "update-title" }

func (c *UpdateTitle) apply(s *State, _ time.Time) error {
	t := s.Title(c.ID)
	if t == nil {
		return UnknownTitle(c.ID)
	}
	title := *t
	assign(&title.MinCopies, c.MinCopies)
	assign(&title.Revenue, c.Revenue)
	assign(&title.BitRate, c.BitRate)
	if c.BitRate != nil && s.Level() >= feature.Level3 && manifest.IsPlaylist(t.Entry) {
		title.Renditions = rendition.Ladder{*c.BitRate}
	}
	assign(&title.Memory, c.Memory)
	assign(&title.CPU, c.CPU)
	if title.Copies(s.fleet) >= title.MinCopies {
		title.Stage = cluster.Kept
	}
	s.putTitle(title)
	return nil
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

// RemoveTitle hides a title at once, and orders its replicas erased. The
// orders outlast a source's absence, so the title cannot come back with it.
type RemoveTitle struct {
	ID string `json:"id"`
}

func (*RemoveTitle) kind() string { return "remove-title" }

func (c *RemoveTitle) apply(s *State, now time.Time) error {
	t := s.Title(c.ID)
	if t == nil {
		return UnknownTitle(c.ID)
	}
	s.remove(s.withFormerOriginal(t), now)
	return nil
}

func (s *State) remove(t *Title, now time.Time) {
	for _, version := range s.OtherVersions(t.Name()) {
		s.putTitle(Title{Title: version.Remove(now)})
	}
	s.putTitle(Title{Title: t.Remove(now)})
}

// update stores a title with its replicas, moves and target replaced.
func (s *State) update(t *Title, next cluster.Title) {
	title := *t
	title.Title = next
	s.putTitle(title)
}

package state

import (
	"time"

	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// LacksRenditions reports whether the title is a package whose renditions are not known yet.
func (m *Media) LacksRenditions() bool { return len(m.Renditions) == 0 && manifest.IsPlaylist(m.Entry) }

// SetRenditions stores what agents have read in titles' playlists. It passes over
// a title that has been replaced or given a bit rate since.
type SetRenditions struct {
	Titles []TitleRenditions `json:"titles"`
}

// TitleRenditions is the renditions of one version of a title.
type TitleRenditions struct {
	ID         string           `json:"id"`
	Version    manifest.Digest  `json:"version"`
	Renditions rendition.Ladder `json:"renditions"`
}

func (*SetRenditions) kind() string { return "set-renditions" }

func (*SetRenditions) level() feature.Level { return feature.Level3 }

func (c *SetRenditions) apply(s *State, _ time.Time) error {
	for _, read := range c.Titles {
		if t := s.Title(read.ID); t != nil && t.VersionID() == read.Version && t.LacksRenditions() {
			title := *t
			title.Renditions = read.Renditions
			s.putTitle(title)
		}
	}
	return nil
}

// SetQualityFloor sets the cluster's quality floor, or with zero ends it.
type SetQualityFloor struct {
	Floor units.BitRate `json:"floor"`
}

func (*SetQualityFloor) kind() string { return "set-quality-floor" }

func (*SetQualityFloor) level() feature.Level { return feature.Level3 }

func (c *SetQualityFloor) apply(s *State, _ time.Time) error {
	s.QualityFloor = c.Floor
	return nil
}

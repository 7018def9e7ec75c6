package state

import (
	"slices"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

func TestAGivenBitRateWinsOverRenditionsThatAreLearntBeforeOrAfter(t *testing.T) {
	version := manifest.Digest{1}
	learn := &SetRenditions{[]TitleRenditions{{"film", version, rendition.Ladder{1, 5}}}}
	fix := &UpdateTitle{ID: "film", BitRate: new(units.BitRate(5))}
	for name, c := range map[string]struct {
		level   feature.Level
		changes []Change
		want    rendition.Ladder
	}{
		"learnt":          {feature.Level3, []Change{learn}, rendition.Ladder{1, 5}},
		"given after":     {feature.Level3, []Change{learn, fix}, rendition.Ladder{5}},
		"given before":    {feature.Level3, []Change{fix, learn}, rendition.Ladder{5}},
		"another version": {feature.Level3, []Change{&SetRenditions{[]TitleRenditions{{"film", manifest.Digest{2}, rendition.Ladder{1, 5}}}}}, nil},
		"level 2":         {feature.Level2, []Change{fix}, nil},
	} {
		w := newWorldAt(t, c.level)
		w.putTitle(Title{Title: cluster.Title{Key: "film"}, Media: Media{Entry: "master.m3u8", BitRate: 5}, Digest: version})
		for _, change := range c.changes {
			if err := change.apply(w.State, w.now); err != nil {
				t.Fatal(err)
			}
		}
		if got := w.Title("film").Renditions; !slices.Equal(got, c.want) {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

package playlist

import (
	"fmt"
	"strconv"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

// readHLS takes in the entry and the playlists that it names, and works out what the heaviest viewer needs.
func (c *contents) readHLS() {
	top := c.parseHLS(c.entry, "", nil)
	c.streamStats, c.isMaster = top.measured(), len(top.variants) > 0

	measured := map[string]streamStats{}
	measure := func(reference string) (name string, rate units.BitRate) {
		name, found := c.need(c.entry, reference)
		if _, done := measured[name]; found && !done {
			list := c.parseHLS(name, reference, top.variables)
			if len(list.variants) > 0 {
				c.fail(fmt.Errorf("%s names %s, which is a master playlist too", c.entry, name))
			}
			measured[name] = list.measured()
			c.duration = max(c.duration, measured[name].duration)
		}
		return name, measured[name].bitRate
	}

	// A viewer takes one rendition from each of a variant's groups.
	type group struct{ kind, id string }
	heaviest := map[group]units.BitRate{}
	kinds := map[string]string{}
	for _, r := range top.renditions {
		if r["URI"] == "" || r["TYPE"] == "SUBTITLES" && isRemote(r["URI"]) {
			continue
		}
		name, rate := measure(r["URI"])
		g := group{r["TYPE"], r["GROUP-ID"]}
		heaviest[g], kinds[name] = max(heaviest[g], rate), g.kind
	}
	for _, v := range top.variants {
		name, own := measure(v["URI"])
		of := func(kind string) units.BitRate { return heaviest[group{kind, v[kind]}] }
		if kinds[name] == "AUDIO" {
			own = 0 // it is sound alone, which its group counts
		}
		// BANDWIDTH is a peak over all of these, but packagers that do not know it understate it.
		stated, _ := strconv.ParseFloat(v["BANDWIDTH"], 64)
		c.bitRate = max(c.bitRate, playrate.Stated(stated), max(own, of("VIDEO"))+of("AUDIO")+of("SUBTITLES"))
	}
}

func (p *hlsPlaylist) measured() streamStats {
	duration := units.Seconds(p.seconds)
	return streamStats{duration, max(playrate.Mean(p.size, duration), p.startupRate)}
}

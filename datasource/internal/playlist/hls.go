package playlist

import (
	"fmt"
	"regexp"
	"strconv"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

var soundAlonePattern = regexp.MustCompile(`(?i)^(mp4a|ac-3|ec-3|opus|flac)[^,]*$`)

// readHLS takes in the entry and the playlists that it names, and works out what the heaviest viewer needs.
func (c *contents) readHLS() {
	top := c.parseHLS(c.entry, "", nil, false)
	c.streamStats = top.measured()
	switch {
	case len(top.variants) > 0:
		c.kind = Master
	case top.segments > 0 && top.accessories == top.segments:
		c.kind = Accessory
	default:
		c.tracks = []Track{top.track}
	}

	lists := map[string]*hlsPlaylist{}
	follow := func(reference string, isCaptions bool) (name string, list *hlsPlaylist) {
		name, found := c.need(c.entry, reference)
		if lists[name] == nil {
			if lists[name] = new(hlsPlaylist); found {
				lists[name] = c.parseHLS(name, reference, top.variables, isCaptions)
			}
			if len(lists[name].variants) > 0 {
				c.fail(fmt.Errorf("%s names %s, which is a master playlist too", c.entry, name))
			}
			if !isCaptions { // whose one segment may claim any length
				c.duration = max(c.duration, lists[name].measured().duration)
			}
		}
		return name, lists[name]
	}

	// A viewer takes one rendition from each of a variant's groups.
	type group struct{ kind, id string }
	heaviest := map[group]units.BitRate{}
	kinds := map[string]string{}
	for _, r := range top.renditions {
		if r["URI"] == "" || r["TYPE"] == "SUBTITLES" && isRemote(r["URI"]) {
			continue
		}
		name, list := follow(r["URI"], r["TYPE"] == "SUBTITLES")
		g := group{r["TYPE"], r["GROUP-ID"]}
		heaviest[g], kinds[name] = max(heaviest[g], list.measured().bitRate), g.kind
	}
	var sounds []Track
	for _, v := range top.variants {
		name, list := follow(v["URI"], false)
		own := list.measured().bitRate
		of := func(kind string) units.BitRate { return heaviest[group{kind, v[kind]}] }
		if kinds[name] == "AUDIO" {
			own = 0 // it is sound alone, which its group counts
		}
		if kinds[name] == "AUDIO" || soundAlonePattern.MatchString(v["CODECS"]) {
			sounds = append(sounds, list.track)
		} else {
			c.tracks = append(c.tracks, list.track)
		}
		// BANDWIDTH is a peak over all of these, but packagers that do not know it understate it.
		stated, _ := strconv.ParseFloat(v["BANDWIDTH"], 64)
		c.bitRate = max(c.bitRate, playrate.Stated(stated), max(own, of("VIDEO"))+of("AUDIO")+of("SUBTITLES"))
	}
	if c.tracks == nil {
		c.tracks = sounds
	}
}

func (p *hlsPlaylist) measured() streamStats {
	duration := units.Seconds(p.seconds)
	return streamStats{duration, max(playrate.Mean(p.size, duration), p.startupRate)}
}

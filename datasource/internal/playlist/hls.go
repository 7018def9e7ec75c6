package playlist

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/storage/manifest"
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
		top.track.Rate = c.bitRate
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
			} else if lists[name].segments == 0 && !isCaptions && (found || c.missing[name]) {
				c.unread = append(c.unread, name)
			}
			if !isCaptions { // whose one segment may claim any length
				c.duration = max(c.duration, lists[name].measured().duration)
			}
		}
		return name, lists[name]
	}

	// A viewer takes one rendition from each of a variant's groups.
	groups, kinds := map[hlsGroup][]*hlsPlaylist{}, map[string]string{}
	for _, r := range top.renditions {
		if r["URI"] == "" || r["TYPE"] == "SUBTITLES" && isRemote(r["URI"]) {
			continue
		}
		name, list := follow(r["URI"], r["TYPE"] == "SUBTITLES")
		g := hlsGroup{r["TYPE"], r["GROUP-ID"]}
		groups[g], kinds[name] = append(groups[g], list), g.kind
	}
	needed, average := heaviest(groups, (*hlsPlaylist).neededRate), heaviest(groups, (*hlsPlaylist).averageRate)
	var sounds []Track
	for _, v := range top.variants {
		name, list := follow(v["URI"], false)
		track := list.track
		if kinds[name] == "AUDIO" {
			list = new(hlsPlaylist) // it is sound alone, which its group counts
		}
		track.Rate = variantRate(v, list.neededRate(), needed)
		if kinds[name] == "AUDIO" || soundAlonePattern.MatchString(v["CODECS"]) || track.hasSoundFiles() {
			sounds = append(sounds, track)
		} else {
			c.tracks = append(c.tracks, track)
		}
		c.bitRate, c.averageRate = max(c.bitRate, track.Rate), max(c.averageRate, variantRate(v, list.averageRate(), average))
	}
	if c.tracks == nil {
		c.tracks = sounds
	}
}

func (t *Track) hasSoundFiles() bool {
	return len(t.Files) > 0 && strings.HasPrefix(manifest.ContentType(t.Files[0]), "audio/")
}

type hlsGroup struct{ kind, id string }

func heaviest(groups map[hlsGroup][]*hlsPlaylist, rate func(*hlsPlaylist) units.BitRate) map[hlsGroup]units.BitRate {
	rates := map[hlsGroup]units.BitRate{}
	for g, lists := range groups {
		for _, list := range lists {
			rates[g] = max(rates[g], rate(list))
		}
	}
	return rates
}

// variantRate adds a variant's groups to the rate of its own playlist.
func variantRate(v attributes, own units.BitRate, groups map[hlsGroup]units.BitRate) units.BitRate {
	of := func(kind string) units.BitRate { return groups[hlsGroup{kind, v[kind]}] }
	// BANDWIDTH is a peak over all of these, but packagers that do not know it understate it.
	stated, _ := strconv.ParseFloat(v["BANDWIDTH"], 64)
	return max(playrate.Stated(stated), max(own, of("VIDEO"))+of("AUDIO")+of("SUBTITLES"))
}

func (p *hlsPlaylist) averageRate() units.BitRate {
	return playrate.Mean(p.size, units.Seconds(p.seconds))
}

func (p *hlsPlaylist) neededRate() units.BitRate { return max(p.averageRate(), p.startupRate) }

func (p *hlsPlaylist) measured() streamStats {
	return streamStats{units.Seconds(p.seconds), p.neededRate()}
}

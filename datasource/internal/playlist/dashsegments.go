package playlist

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

// dashTracks has a manifest's tracks by kind and id, each through all the periods.
type dashTracks map[[2]string]*Track

func (t dashTracks) of(kind, id string) *Track {
	key := [2]string{cmp.Or(kind, "video"), id}
	if t[key] == nil {
		t[key] = new(Track)
	}
	return t[key]
}

// main returns the tracks of the picture, or else those of the sound.
func (t dashTracks) main() (tracks []Track) {
	keys := slices.SortedFunc(maps.Keys(t), func(a, b [2]string) int { return cmp.Compare(a[1], b[1]) })
	for _, kind := range []string{"video", "audio"} {
		for _, key := range keys {
			if key[0] == kind {
				tracks = append(tracks, *t[key])
			}
		}
		if tracks != nil {
			break
		}
	}
	return tracks
}

// readRepresentation takes in a representation's files, and returns their size
// and the time that they span, if the manifest tells.
func (c *contents) readRepresentation(r dashElement, length time.Duration, track *Track) (size units.Bytes, span time.Duration) {
	if !c.spend() {
		return 0, 0
	}
	// An initialisation without a URL is a range of the file that follows.
	if init := cmp.Or(r.expand(r.Template.InitTemplate, 0, 0), r.Template.Init.URL, r.List.Init.URL, r.Base.Init.URL); init != "" {
		c.segment(c.entry, r.locate(init), byteRange{}, nil)
	}
	switch {
	case len(r.List.URLs) > 0:
		for _, u := range r.List.URLs {
			if !c.spend() {
				break
			}
			size += c.segment(c.entry, r.locate(u.Media), c.dashRange(u.Range), track)
		}
		return size, playrate.Ticks(r.List.Duration*float64(len(r.List.URLs)), cmp.Or(r.List.Timescale, 1))
	case r.Template.Media != "" && len(r.Template.Timeline) > 0:
		return c.readTimeline(r, length, track)
	case r.Template.Media != "":
		return c.readNumbered(r, length, track)
	case r.locate("") == "":
		c.fail(fmt.Errorf("%s names no file for the representation %.60q", c.entry, r.ID))
		return 0, 0
	}
	return c.segment(c.entry, r.locate(""), byteRange{}, track), 0
}

// dashRange reads "first-last".
func (c *contents) dashRange(text string) byteRange {
	firstText, lastText, _ := strings.Cut(text, "-")
	if lastText == "" {
		return byteRange{}
	}
	first, firstErr := parseOffset(firstText)
	last, lastErr := parseOffset(lastText)
	if firstErr != nil || lastErr != nil || last < first {
		c.fail(fmt.Errorf("%s: %.60q is not a byte range", c.entry, text))
		return byteRange{}
	}
	return byteRange{first, last - first + 1}
}

func (c *contents) readTimeline(r dashElement, length time.Duration, track *Track) (size units.Bytes, span time.Duration) {
	t := r.Template
	number, timescale := *cmp.Or(t.StartNumber, new(uint64(1))), cmp.Or(t.Timescale, 1)
	var now int64
	var total float64
	for i, s := range t.Timeline {
		if s.Duration <= 0 {
			c.fail(fmt.Errorf("%s has a segment without a duration in the timeline of %.60q", c.entry, r.ID))
			break
		}
		now = *cmp.Or(s.Start, &now)
		count := float64(s.Repeats) + 1
		if s.Repeats < 0 { // until the next entry, or else the period's end
			end := float64(t.TimeOffset) + length.Seconds()*float64(timescale)
			if i+1 < len(t.Timeline) && t.Timeline[i+1].Start != nil {
				end = float64(*t.Timeline[i+1].Start)
			}
			count = math.Ceil((end-float64(now))/float64(s.Duration) - 1e-6)
		}
		for ; count > 0; count-- {
			if !c.spend() {
				return size, 0
			}
			size += c.segment(c.entry, r.locate(r.expand(t.Media, number, now)), byteRange{}, track)
			number, now, total = number+1, now+s.Duration, total+float64(s.Duration)
		}
	}
	return size, playrate.Ticks(total, timescale)
}

// readNumbered takes in segments of one nominal duration. Rounding decides
// whether the last of them exists, and whether there is one more.
func (c *contents) readNumbered(r dashElement, length time.Duration, track *Track) (size units.Bytes, span time.Duration) {
	t := r.Template
	first, timescale := *cmp.Or(t.StartNumber, new(uint64(1))), cmp.Or(t.Timescale, 1)
	needed := 1.0
	if t.EndNumber != nil {
		needed = float64(*t.EndNumber) - float64(first) + 1
	} else if t.Duration > 0 {
		needed = max(1, math.Round(length.Seconds()*float64(timescale)/t.Duration))
	}
	var count float64
	for previous := ""; c.spend(); count++ {
		reference := r.locate(r.expand(t.Media, first+uint64(count), int64(count*t.Duration)+int64(t.TimeOffset)))
		if reference == previous {
			break
		}
		if previous = reference; count >= needed {
			if !c.has(c.entry, reference) {
				break
			}
		}
		// What follows may be the next period's, and is no part of this one's rate.
		if part := c.segment(c.entry, reference, byteRange{}, track); count <= needed || length == 0 {
			size += part
		}
	}
	return size, playrate.Ticks(count*t.Duration, timescale)
}

// expand fills in a template's identifiers.
func (e dashElement) expand(template string, number uint64, start int64) string {
	return templatePattern.ReplaceAllStringFunc(template, func(identifier string) string {
		name, width, _ := strings.Cut(strings.Trim(identifier, "$"), "%")
		var digits string
		switch name {
		case "":
			return "$"
		case "RepresentationID":
			return e.ID
		case "Bandwidth":
			digits = strconv.FormatInt(int64(playrate.Stated(e.Bandwidth)), 10)
		case "Number":
			digits = strconv.FormatUint(number, 10)
		case "Time":
			digits = strconv.FormatInt(start, 10)
		}
		padded, _ := strconv.Atoi(strings.TrimSuffix(width, "d"))
		return strings.Repeat("0", max(padded-len(digits), 0)) + digits
	})
}

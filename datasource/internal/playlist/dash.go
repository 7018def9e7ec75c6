package playlist

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

var (
	isoDurationPattern = regexp.MustCompile(`^P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?$`)
	baseURLPattern     = regexp.MustCompile(`<BaseURL>\s*([^<]*[^<\s/])\s*<`)
	templatePattern    = regexp.MustCompile(`\$(?:(RepresentationID|Bandwidth|Number|Time)(%0\d\d?d|%d)?)?\$`)
)

// dashElement is an MPD, a Period, an AdaptationSet or a Representation. Each
// inherits from the one around it.
type dashElement struct {
	XMLName              xml.Name
	ID                   string         `xml:"id,attr"`
	PresentationDuration isoDuration    `xml:"mediaPresentationDuration,attr"`
	Start                *isoDuration   `xml:"start,attr"`
	Duration             isoDuration    `xml:"duration,attr"`
	ContentType          string         `xml:"contentType,attr"`
	MIMEType             string         `xml:"mimeType,attr"`
	Bandwidth            float64        `xml:"bandwidth,attr"`
	BaseURLs             []string       `xml:"BaseURL"`
	Base                 dashSegments   `xml:"SegmentBase"`
	List                 dashSegments   `xml:"SegmentList"`
	Template             dashSegments   `xml:"SegmentTemplate"`
	Periods              []dashElement  `xml:"Period"`
	Sets                 []dashElement  `xml:"AdaptationSet"`
	Representations      []dashElement  `xml:"Representation"`
	Type                 string         `xml:"type,attr"`
	Link                 string         `xml:"href,attr"`
	Locations            []string       `xml:"Location"`
	Essentials           []dashProperty `xml:"EssentialProperty"`
	Protections          []struct {
		Licences      []string `xml:"Laurl"`
		OlderLicences []string `xml:"laurl"`
	} `xml:"ContentProtection"`
}

type dashProperty struct {
	Scheme string `xml:"schemeIdUri,attr"`
}

// isTrickMode reports whether an adaptation set has only key frames, for fast forward.
func (e dashElement) isTrickMode() bool {
	return slices.Contains(e.Essentials, dashProperty{"http://dashif.org/guidelines/trickmode"})
}

// dashSegments is a SegmentBase, a SegmentList or a SegmentTemplate.
type dashSegments struct {
	Media        string  `xml:"media,attr"`
	InitTemplate string  `xml:"initialization,attr"`
	Timescale    uint64  `xml:"timescale,attr"`
	Duration     float64 `xml:"duration,attr"`
	TimeOffset   uint64  `xml:"presentationTimeOffset,attr"`
	StartNumber  *uint64 `xml:"startNumber,attr"`
	EndNumber    *uint64 `xml:"endNumber,attr"`
	Init         struct {
		URL string `xml:"sourceURL,attr"`
	} `xml:"Initialization"`
	IndexTemplate string `xml:"index,attr"`
	Index         struct {
		URL string `xml:"sourceURL,attr"`
	} `xml:"RepresentationIndex"`
	URLs []struct {
		Media string `xml:"media,attr"`
		Range string `xml:"mediaRange,attr"`
	} `xml:"SegmentURL"`
	Timeline []struct {
		Start    *int64 `xml:"t,attr"`
		Duration int64  `xml:"d,attr"`
		Repeats  int64  `xml:"r,attr"`
	} `xml:"SegmentTimeline>S"`
}

type isoDuration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *isoDuration) UnmarshalText(text []byte) error {
	m := isoDurationPattern.FindStringSubmatch(strings.TrimSpace(string(text)))
	if m == nil {
		return fmt.Errorf("%.60q is not a duration such as PT1H30M", text)
	}
	var seconds float64
	for i, scale := range []float64{86400, 3600, 60, 1} {
		seconds += scale * playrate.ParseSeconds(m[i+1]).Seconds()
	}
	*d = isoDuration(units.Seconds(seconds))
	return nil
}

func (e dashElement) within(outer dashElement) dashElement {
	e.ContentType, e.MIMEType = cmp.Or(e.ContentType, outer.ContentType), cmp.Or(e.MIMEType, outer.MIMEType)
	e.Base, e.List, e.Template = e.Base.within(outer.Base), e.List.within(outer.List), e.Template.within(outer.Template)
	// Of several base URLs, the first that is not on another server counts.
	var base string
	for i, candidate := range e.BaseURLs {
		if i == 0 || isRemote(base) {
			base = strings.TrimSpace(candidate)
		}
	}
	e.BaseURLs = []string{outer.locate(base)}
	return e
}

func (s dashSegments) within(outer dashSegments) dashSegments {
	s.Media, s.InitTemplate = cmp.Or(s.Media, outer.Media), cmp.Or(s.InitTemplate, outer.InitTemplate)
	s.Timescale, s.Duration = cmp.Or(s.Timescale, outer.Timescale), cmp.Or(s.Duration, outer.Duration)
	s.StartNumber, s.EndNumber = cmp.Or(s.StartNumber, outer.StartNumber), cmp.Or(s.EndNumber, outer.EndNumber)
	s.TimeOffset, s.Init = cmp.Or(s.TimeOffset, outer.TimeOffset), cmp.Or(s.Init, outer.Init)
	if s.URLs == nil {
		s.URLs = outer.URLs
	}
	if s.Timeline == nil {
		s.Timeline = outer.Timeline
	}
	return s
}

// locate resolves a reference against the base URL of an element that within has returned.
func (e dashElement) locate(reference string) string {
	if len(e.BaseURLs) == 0 || isRemote(reference) || path.IsAbs(reference) {
		return reference
	}
	base := e.BaseURLs[0]
	if reference == "" {
		return base
	}
	return base[:strings.LastIndexByte(base, '/')+1] + reference
}

func (c *contents) readDASH() {
	c.kind = DASH
	text, err := c.reader.text(c.entry, c.files[c.entry])
	if err != nil {
		c.fail(fmt.Errorf("%s: %w", c.entry, err))
		return
	}
	mpd, err := parseDASH(text)
	if err != nil {
		c.fail(fmt.Errorf("%s is not a valid DASH manifest: %w", c.entry, err))
		for _, base := range baseURLPattern.FindAllSubmatch(text, 1000) { // or its tracks would pass for whole videos
			c.find(c.entry, string(base[1]))
		}
		return
	}
	c.checkDASH(mpd)
	mpd = mpd.within(dashElement{})
	var start time.Duration
	tracks := dashTracks{}
	for i, period := range mpd.Periods {
		if period.Start != nil {
			start = time.Duration(*period.Start)
		}
		length := time.Duration(period.Duration)
		if i+1 < len(mpd.Periods) && mpd.Periods[i+1].Start != nil {
			length = time.Duration(*mpd.Periods[i+1].Start) - start
		} else if i+1 == len(mpd.Periods) && length == 0 {
			length = time.Duration(mpd.PresentationDuration) - start
		}
		read := c.readPeriod(period.within(mpd), max(length, 0), tracks)
		start = units.Seconds(start.Seconds() + read.duration.Seconds())
		c.bitRate = max(c.bitRate, read.bitRate)
	}
	c.tracks = tracks.main()
	// Where the periods and the header disagree, the periods are what plays.
	c.duration = cmp.Or(start, time.Duration(mpd.PresentationDuration))
	if c.references == 0 {
		c.fail(fmt.Errorf("%s names no segment", c.entry))
	}
}

func parseDASH(text []byte) (mpd dashElement, err error) {
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(text), unicode.BOMOverride(transform.Nop)))
	decoder.CharsetReader = func(name string, r io.Reader) (io.Reader, error) {
		if e, _ := ianaindex.IANA.Encoding(name); e != nil && !strings.HasPrefix(strings.ToUpper(name), "UTF-16") {
			return e.NewDecoder().Reader(r), nil
		}
		return r, nil
	}
	if err = decoder.Decode(&mpd); errors.Is(err, io.EOF) || err == nil && mpd.XMLName.Local != "MPD" {
		err = errors.New("it has no MPD element")
	}
	return mpd, err
}

// readPeriod takes in a period's segments. Its length is zero if the manifest
// gives none. The heaviest viewer takes the heaviest representation of each kind.
func (c *contents) readPeriod(period dashElement, length time.Duration, tracks dashTracks) (read streamStats) {
	type choice struct {
		track *Track
		kind  string
		rate  units.BitRate
	}
	var choices []choice
	heaviest := map[string]units.BitRate{}
	for _, set := range period.Sets {
		set = set.within(period)
		for _, r := range set.Representations {
			r = r.within(set)
			kind, _, _ := strings.Cut(cmp.Or(r.ContentType, r.MIMEType), "/")
			if kind != "audio" && kind != "video" && kind != "" && isRemote(r.locate(r.Template.Media)) {
				continue // the title plays without subtitles or thumbnails from elsewhere
			}
			track := tracks.of(kind, r.ID)
			size, span := c.readRepresentation(r, length, track)
			span = cmp.Or(length, span)
			read.duration = max(read.duration, span)
			rate := max(playrate.Stated(r.Bandwidth), playrate.Mean(size, span))
			if heaviest[kind] = max(heaviest[kind], rate); !set.isTrickMode() {
				choices = append(choices, choice{track, kind, rate})
			}
		}
	}
	delete(heaviest, "image")
	for _, rate := range heaviest {
		read.bitRate = min(read.bitRate+rate, playrate.Max)
	}
	for _, chosen := range choices {
		chosen.track.Rate = max(chosen.track.Rate, read.bitRate-heaviest[chosen.kind]+chosen.rate)
	}
	return read
}

package playlist

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

var (
	isoDurationPattern = regexp.MustCompile(`^P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?$`)
	templatePattern    = regexp.MustCompile(`\$(?:(RepresentationID|Bandwidth|Number|Time)(%0\d\d?d|%d)?)?\$`)
)

// dashElement is an MPD, a Period, an AdaptationSet or a Representation. Each
// inherits from the one around it.
type dashElement struct {
	XMLName              xml.Name
	ID                   string        `xml:"id,attr"`
	PresentationDuration isoDuration   `xml:"mediaPresentationDuration,attr"`
	Start                *isoDuration  `xml:"start,attr"`
	Duration             isoDuration   `xml:"duration,attr"`
	ContentType          string        `xml:"contentType,attr"`
	MIMEType             string        `xml:"mimeType,attr"`
	Bandwidth            float64       `xml:"bandwidth,attr"`
	BaseURLs             []string      `xml:"BaseURL"`
	Base                 dashSegments  `xml:"SegmentBase"`
	List                 dashSegments  `xml:"SegmentList"`
	Template             dashSegments  `xml:"SegmentTemplate"`
	Periods              []dashElement `xml:"Period"`
	Sets                 []dashElement `xml:"AdaptationSet"`
	Representations      []dashElement `xml:"Representation"`
	Type                 string        `xml:"type,attr"`
	Link                 string        `xml:"href,attr"`
	Locations            []string      `xml:"Location"`
	Protections          []struct {
		Licences      []string `xml:"Laurl"`
		OlderLicences []string `xml:"laurl"`
	} `xml:"ContentProtection"`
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
	mpd, err := c.parseDASH()
	if errors.Is(err, filetree.ErrUnreadable) {
		c.fail(fmt.Errorf("%s: %w", c.entry, err))
		return
	}
	if err != nil {
		c.fail(fmt.Errorf("%s is not a valid DASH manifest: %w", c.entry, err))
		return
	}
	c.checkDASH(mpd)
	mpd = mpd.within(dashElement{})
	var start time.Duration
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
		read := c.readPeriod(period.within(mpd), max(length, 0))
		start = units.Seconds(start.Seconds() + read.duration.Seconds())
		c.bitRate = max(c.bitRate, read.bitRate)
	}
	// Where the periods and the header disagree, the periods are what plays.
	c.duration = cmp.Or(start, time.Duration(mpd.PresentationDuration))
	if c.references == 0 {
		c.fail(fmt.Errorf("%s names no segment", c.entry))
	}
}

func (c *contents) parseDASH() (mpd dashElement, err error) {
	file, err := c.read(c.entry)
	if err != nil {
		return mpd, err
	}
	decoder := xml.NewDecoder(transform.NewReader(file, unicode.BOMOverride(transform.Nop)))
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
func (c *contents) readPeriod(period dashElement, length time.Duration) (read streamStats) {
	heaviest := map[string]units.BitRate{}
	for _, set := range period.Sets {
		set = set.within(period)
		for _, r := range set.Representations {
			r = r.within(set)
			kind, _, _ := strings.Cut(cmp.Or(r.ContentType, r.MIMEType), "/")
			if kind != "audio" && kind != "video" && kind != "" && isRemote(r.locate(r.Template.Media)) {
				continue // the title plays without subtitles or thumbnails from elsewhere
			}
			size, span := c.readRepresentation(r, length)
			span = cmp.Or(length, span)
			read.duration = max(read.duration, span)
			heaviest[kind] = max(heaviest[kind], playrate.Stated(r.Bandwidth), playrate.Mean(size, span))
		}
	}
	delete(heaviest, "image")
	for _, rate := range heaviest {
		read.bitRate = min(read.bitRate+rate, playrate.Max)
	}
	return read
}

// readRepresentation takes in a representation's files, and returns their size
// and the time that they span, if the manifest tells.
func (c *contents) readRepresentation(r dashElement, length time.Duration) (size units.Bytes, span time.Duration) {
	if !c.spend() {
		return 0, 0
	}
	// An initialisation without a URL is a range of the file that follows.
	if init := cmp.Or(r.expand(r.Template.InitTemplate, 0, 0), r.Template.Init.URL, r.List.Init.URL, r.Base.Init.URL); init != "" {
		c.segment(c.entry, r.locate(init), byteRange{})
	}
	switch {
	case len(r.List.URLs) > 0:
		for _, u := range r.List.URLs {
			if !c.spend() {
				break
			}
			size += c.segment(c.entry, r.locate(u.Media), c.dashRange(u.Range))
		}
		return size, playrate.Ticks(r.List.Duration*float64(len(r.List.URLs)), cmp.Or(r.List.Timescale, 1))
	case r.Template.Media != "" && len(r.Template.Timeline) > 0:
		return c.readTimeline(r, length)
	case r.Template.Media != "":
		return c.readNumbered(r, length)
	case r.locate("") == "":
		c.fail(fmt.Errorf("%s names no file for the representation %.60q", c.entry, r.ID))
		return 0, 0
	}
	return c.segment(c.entry, r.locate(""), byteRange{}), 0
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

func (c *contents) readTimeline(r dashElement, length time.Duration) (size units.Bytes, span time.Duration) {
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
			size += c.segment(c.entry, r.locate(r.expand(t.Media, number, now)), byteRange{})
			number, now, total = number+1, now+s.Duration, total+float64(s.Duration)
		}
	}
	return size, playrate.Ticks(total, timescale)
}

// readNumbered takes in segments of one nominal duration. Rounding decides
// whether the last of them exists, and whether there is one more.
func (c *contents) readNumbered(r dashElement, length time.Duration) (size units.Bytes, span time.Duration) {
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
			if _, found := c.find(c.entry, reference); !found {
				break
			}
		}
		// What follows may be the next period's, and is no part of this one's rate.
		if part := c.segment(c.entry, reference, byteRange{}); count <= needed || length == 0 {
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

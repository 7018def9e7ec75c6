package media

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"example.com/vodplane/internal/units"
)

// Playlists are read here and not by gohlslib, which keeps only one EXT-X-MAP
// and refuses playlists that players take.

var attributePattern = regexp.MustCompile(`([A-Za-z0-9-]+)=(?:"([^"]*)"|([^,]*))`)

var errNotHLS = errors.New("it is not an HLS playlist (it has no EXT-X tag), but a list of other things to play")

// hlsPlaylist is a master playlist, or the sum of a media playlist's segments.
type hlsPlaylist struct {
	variants   []attributes // of each EXT-X-STREAM-INF, with its URI
	renditions []attributes // of each EXT-X-MEDIA and trick-play stream
	segments   int
	seconds    float64
	size       units.Bytes
}

type attributes map[string]string

func parseAttributes(text string) attributes {
	parsed := attributes{}
	for _, m := range attributePattern.FindAllStringSubmatch(text, 64) {
		parsed[strings.ToUpper(m[1])] = m[2] + strings.TrimSpace(m[3])
	}
	return parsed
}

func (c *contents) readHLS() {
	top := c.parseHLS(c.entry)
	c.figures, c.isMaster = top.measured(), len(top.variants) > 0

	measured := map[string]figures{}
	measure := func(reference string) (name string, rate units.BitRate) {
		name, found := c.need(c.entry, reference)
		if _, done := measured[name]; found && !done {
			list := c.parseHLS(name)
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
			own = 0
		}
		// BANDWIDTH is a peak over all of these, but packagers that do not know it understate it.
		stated, _ := strconv.ParseFloat(v["BANDWIDTH"], 64)
		c.bitRate = max(c.bitRate, statedRate(stated), max(own, of("VIDEO"))+of("AUDIO")+of("SUBTITLES"))
	}
}

func statedRate(bitsPerSecond float64) units.BitRate {
	if bitsPerSecond > 0 {
		return units.BitRate(min(bitsPerSecond, float64(maxBitRate)))
	}
	return 0
}

func (p *hlsPlaylist) measured() figures {
	duration := units.Seconds(p.seconds)
	return figures{duration, rate(p.size, duration)}
}

// parseHLS reads one playlist and takes in its segments.
func (c *contents) parseHLS(name string) *hlsPlaylist {
	p := hlsParser{contents: c, name: name}
	file, err := c.open(name)
	if err == nil {
		defer file.Close()
		err = p.parse(file)
	}
	if err != nil {
		c.fail(fmt.Errorf("%s: %w", name, err))
	}
	return &p.list
}

type hlsParser struct {
	*contents
	name     string
	list     hlsPlaylist
	isHLS    bool
	rangeEnd units.Bytes // where a range without an offset starts
	// Tags describe the next URI.
	next struct {
		variant attributes
		seconds string
		part    byteRange
		isGap   bool
	}
	// early holds the segments that come before any EXT-X tag. Without one they
	// are whole films or songs, and no part of a package.
	early []func()
}

func (p *hlsParser) parse(r io.Reader) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, int(units.MiB))
	for number := 1; lines.Scan() && p.spend(); number++ {
		line := strings.TrimSpace(strings.TrimPrefix(lines.Text(), "\uFEFF"))
		if number == 1 && (strings.HasPrefix(line, "\xff\xfe") || strings.HasPrefix(line, "\xfe\xff")) {
			return errors.New("it is saved as UTF-16, and players read only UTF-8")
		}
		if strings.HasPrefix(line, "#") {
			if err := p.tag(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		} else if line != "" {
			p.uri(line)
		}
	}
	switch {
	case lines.Err() != nil:
		return cause(lines.Err())
	case !p.isHLS:
		return errNotHLS
	case p.next.variant != nil || p.next.seconds != "":
		return fmt.Errorf("%w: its last tag has no URI", errTruncated)
	case p.list.segments == 0 && len(p.list.variants) == 0:
		return errors.New("it names no segment and no other playlist")
	}
	for _, take := range p.early {
		take()
	}
	return nil
}

func (p *hlsParser) tag(line string) (err error) {
	tag, value, _ := strings.Cut(line, ":")
	p.isHLS = p.isHLS || strings.HasPrefix(tag, "#EXT-X-")
	switch tag {
	case "#EXTINF":
		p.next.seconds, _, _ = strings.Cut(value, ",")
	case "#EXT-X-BYTERANGE":
		p.next.part, err = parseHLSRange(value, p.rangeEnd)
		p.rangeEnd = p.next.part.offset + p.next.part.length
	case "#EXT-X-GAP":
		p.next.isGap = true
	case "#EXT-X-STREAM-INF":
		p.next.variant = parseAttributes(value)
	case "#EXT-X-MEDIA", "#EXT-X-I-FRAME-STREAM-INF", "#EXT-X-IMAGE-STREAM-INF":
		p.list.renditions = append(p.list.renditions, parseAttributes(value))
	case "#EXT-X-MAP":
		a, part := parseAttributes(value), byteRange{}
		if a["BYTERANGE"] != "" {
			part, err = parseHLSRange(a["BYTERANGE"], 0)
		}
		p.list.size += p.segment(p.name, a["URI"], part)
	case "#EXT-X-KEY", "#EXT-X-SESSION-KEY", "#EXT-X-SESSION-DATA", "#EXT-X-PART":
		// Keys often come from a server, and players do without the others.
		if uri := parseAttributes(value)["URI"]; uri != "" {
			p.find(p.name, uri)
		}
	}
	return err
}

func (p *hlsParser) uri(reference string) {
	next := p.next
	p.next.variant, p.next.seconds, p.next.part, p.next.isGap = nil, "", byteRange{}, false
	if next.variant != nil {
		next.variant["URI"] = reference
		p.list.variants = append(p.list.variants, next.variant)
		return
	}
	p.list.segments++
	p.list.seconds += parseSeconds(next.seconds).Seconds()
	take := func() { p.list.size += p.segment(p.name, reference, next.part) }
	if !p.isHLS {
		p.early = append(p.early, take)
	} else if !next.isGap {
		take()
	}
}

// parseHLSRange reads "length[@offset]".
func parseHLSRange(text string, defaultOffset units.Bytes) (byteRange, error) {
	lengthText, offsetText, hasOffset := strings.Cut(text, "@")
	length, err := parseOffset(lengthText)
	offset, offsetErr := defaultOffset, error(nil)
	if hasOffset {
		offset, offsetErr = parseOffset(offsetText)
	}
	if cmp.Or(err, offsetErr) != nil || offset >= 1<<offsetBits {
		return byteRange{}, fmt.Errorf("%.60q is not a byte range", text)
	}
	return byteRange{offset, length}, nil
}

// offsetBits allows segment files of 4 TiB, and keeps the sum of maxReferences ranges from overflowing.
const offsetBits = 42

func parseOffset(text string) (units.Bytes, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, offsetBits)
	return units.Bytes(n), err
}

package playlist

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

// Playlists are read here and not by gohlslib, which keeps only one EXT-X-MAP
// and refuses playlists that players take.

var (
	attributePattern = regexp.MustCompile(`([A-Za-z0-9-]+)=(?:"([^"]*)"|([^,]*))`)
	variablePattern  = regexp.MustCompile(`\{\$[A-Za-z0-9_-]+\}`)
)

// ErrNotHLS is the fault of a list of songs or channels.
var ErrNotHLS = errors.New("it is not an HLS playlist (it has no EXT-X tag), but a list of other things to play")

// longestSegment tells a segment from a whole clip, in a list that lacks the tags of HLS.
const longestSegment = 15 * time.Second

// hlsPlaylist is a master playlist, or the sum of a media playlist's segments.
type hlsPlaylist struct {
	variants   []attributes // of each EXT-X-STREAM-INF, with its URI
	renditions []attributes // of each EXT-X-MEDIA and trick-play stream
	variables  map[string]string
	// accessories counts those of the segments that are captions, thumbnails or key frames.
	segments, accessories int
	track                 Track
	seconds               float64
	size                  units.Bytes
	// startupRate plays the segments from the start, if the bytes of each are spread evenly over its time.
	startupRate units.BitRate
}

type attributes map[string]string

func parseAttributes(text string) attributes {
	parsed := attributes{}
	for _, m := range attributePattern.FindAllStringSubmatch(text, 64) {
		parsed[strings.ToUpper(m[1])] = m[2] + strings.TrimSpace(m[3])
	}
	return parsed
}

// parseHLS reads one playlist and takes in its segments. A media playlist may take
// variables from its master's reference to it, and from the master's own.
func (c *contents) parseHLS(name, reference string, masters map[string]string, isCaptions bool) *hlsPlaylist {
	p := hlsParser{contents: c, name: name, masters: masters, isCaptions: isCaptions, list: hlsPlaylist{variables: map[string]string{}}}
	reference, _, _ = strings.Cut(reference, "#")
	_, query, _ := strings.Cut(reference, "?")
	p.query, _ = url.ParseQuery(query) // a parameter that does not parse is missed if it is needed
	text, err := c.reader.text(name, c.files[name])
	if err == nil {
		err = p.parse(p.asUTF8Lines(text))
	}
	if err != nil {
		c.fail(fmt.Errorf("%s: %w", name, err))
	}
	return &p.list
}

type hlsParser struct {
	*contents
	name    string
	list    hlsPlaylist
	masters map[string]string
	query   url.Values
	isHLS   bool
	hasEnd  bool
	// isCaptions is the master's word, and isKeyFrames its own.
	isCaptions, isKeyFrames bool
	rangeEnd                units.Bytes // where a range without an offset starts
	next                    uriTags
	// early holds the segments that come before any EXT-X tag. Without one they
	// are whole films or songs, and no part of a package, unless all are MPEG-TS and as short as segments.
	early     []func()
	hasWholes bool
}

// uriTags is what the tags so far say of the next URI.
type uriTags struct {
	variant attributes
	seconds string
	part    byteRange
	isGap   bool
}

// asUTF8Lines refuses a text that players cannot read, but returns it in a form that shows which files it names.
func (p *hlsParser) asUTF8Lines(text []byte) []byte {
	if bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")) {
		p.fail(fmt.Errorf("%s: it is saved as UTF-16, and players read only UTF-8", p.name))
		text, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), text) // it is refused anyway
	}
	if first, _, _ := bytes.Cut(text, []byte("\n")); bytes.Contains(first, []byte("\r#EXT")) {
		p.fail(fmt.Errorf("%s: its lines end in a carriage return alone, which HLS does not allow: save it with other line ends", p.name))
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	if bytes.HasPrefix(text, []byte("\uFEFF")) {
		p.warned.warn(byteOrderMark, "%s starts with a byte-order mark, for which some players refuse it: save it without", p.name)
	}
	return text
}

func (p *hlsParser) parse(text []byte) error {
	lines := bufio.NewScanner(bytes.NewReader(text))
	lines.Buffer(nil, int(units.MiB))
	for number := 1; lines.Scan() && p.spend() && p.substituted <= maxPlaylistSize; number++ {
		if err := p.line(strings.TrimSpace(strings.TrimPrefix(lines.Text(), "\uFEFF"))); err != nil {
			p.fail(fmt.Errorf("%s: line %d: %w", p.name, number, err))
		}
	}
	if !p.isHLS {
		p.fail(fmt.Errorf("%s: %w", p.name, cmp.Or(lines.Err(), ErrNotHLS)))
		p.namesAny = p.namesAny || len(p.early) > 0 && !bytes.ContainsFunc(text, isBinary)
	}
	if p.isHLS || !p.hasWholes {
		for _, take := range p.early {
			take()
		}
	}
	switch {
	case lines.Err() != nil:
		return lines.Err()
	case p.next.variant != nil || p.next.seconds != "":
		return errors.New("the file is truncated: its last tag has no URI")
	case p.list.segments == 0 && len(p.list.variants) == 0:
		return errors.New("it names no segment and no other playlist")
	}
	if p.list.segments > 0 && !p.hasEnd && !p.isCaptions {
		p.warned.warn(live, "%s has no EXT-X-ENDLIST, so players take it for a live stream and start near its end: add that tag as its last line", p.name)
	}
	return nil
}

func isBinary(r rune) bool { return r < '\t' }

func (p *hlsParser) line(line string) error {
	switch line, err := p.substitute(line); {
	case err != nil:
		return err
	case strings.HasPrefix(line, "#"):
		return p.tag(line)
	case line != "":
		p.uri(line)
	}
	return nil
}

// substitute fills in the variables that have been defined. Any other stays, as a file may have such a name.
func (p *hlsParser) substitute(line string) (string, error) {
	if len(p.list.variables) == 0 {
		return line, nil
	}
	line = variablePattern.ReplaceAllStringFunc(line, func(reference string) string {
		value, defined := p.list.variables[reference[len("{$"):len(reference)-len("}")]]
		if p.substituted += units.Bytes(len(value)); !defined || p.substituted > maxPlaylistSize {
			return reference
		}
		return value
	})
	if p.substituted > maxPlaylistSize {
		return "", fmt.Errorf("its variables are over the limit of %s in all", maxPlaylistSize)
	}
	return line, nil
}

// define reads an EXT-X-DEFINE.
func (p *hlsParser) define(a attributes) error {
	name, value := a["NAME"], a["VALUE"]
	switch {
	case a["IMPORT"] != "":
		name = a["IMPORT"]
		var found bool
		if value, found = p.masters[name]; !found {
			return fmt.Errorf("it imports the variable %.60q, which no master playlist gives it", name)
		}
	case a["QUERYPARAM"] != "":
		name = a["QUERYPARAM"]
		if value = p.query.Get(name); value == "" {
			return fmt.Errorf("it needs the query parameter %.60q, which its URL will lack", name)
		}
	}
	p.list.variables[name] = value
	return nil
}

func (p *hlsParser) tag(line string) (err error) {
	tag, value, _ := strings.Cut(line, ":")
	p.isHLS = p.isHLS || strings.HasPrefix(tag, "#EXT-X-")
	switch tag {
	case "#EXT-X-DEFINE":
		err = p.define(parseAttributes(value))
	case "#EXTINF":
		p.next.seconds, _, _ = strings.Cut(value, ",")
	case "#EXT-X-BYTERANGE":
		p.next.part, err = parseHLSRange(value, p.rangeEnd)
		p.rangeEnd = p.next.part.offset + p.next.part.length
	case "#EXT-X-I-FRAMES-ONLY":
		p.isKeyFrames = true
	case "#EXT-X-ENDLIST":
		p.hasEnd = true
	case "#EXT-X-CONTENT-STEERING":
		p.checkReachable(unreachableFile, p.name, "the steering manifest", parseAttributes(value)["SERVER-URI"])
	case "#EXT-X-PRELOAD-HINT", "#EXT-X-RENDITION-REPORT":
		p.checkReachable(unreachableFile, p.name, "the file", parseAttributes(value)["URI"])
	case "#EXT-X-DATERANGE":
		a := parseAttributes(value)
		p.checkReachable(unreachableFile, p.name, "the interstitial", cmp.Or(a["X-ASSET-URI"], a["X-ASSET-LIST"]))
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
		p.list.size += p.segment(p.name, a["URI"], part, nil)
	case "#EXT-X-KEY":
		err = p.key(parseAttributes(value))
	case "#EXT-X-SESSION-KEY", "#EXT-X-SESSION-DATA", "#EXT-X-PART":
		// Players do without these.
		if a := parseAttributes(value); a["URI"] != "" {
			if p.find(p.name, a["URI"]); isPlainKey(a) {
				p.checkReachable(unreachableFile, p.name, "the file", a["URI"])
			}
		}
	}
	return err
}

// key takes in a key's file. A key may come from a server or a DRM system
// instead, but players ask the title itself for a plain one with a relative URI.
func (p *hlsParser) key(a attributes) error {
	uri := a["URI"]
	if uri == "" || a["METHOD"] == "NONE" {
		return nil
	}
	name, found := p.find(p.name, uri)
	parsed, err := url.Parse(uri)
	elsewhere := isRemote(uri) || strings.HasPrefix(uri, "/") || err == nil && parsed.Scheme != ""
	if !found && isPlainKey(a) {
		p.checkReachable(unreachableKey, p.name, "the key", uri)
	}
	if found || elsewhere || !isPlainKey(a) {
		return nil
	}
	return fmt.Errorf("players will ask for the key %.200q, which is not in the title's folder: put it there, or name it by a full URL", name)
}

// isPlainKey reports whether players fetch a tag's URI themselves. That of a DRM system is only a name.
func isPlainKey(a attributes) bool { return cmp.Or(a["KEYFORMAT"], "identity") == "identity" }

func (p *hlsParser) uri(reference string) {
	next := p.next
	p.next = uriTags{}
	if next.variant != nil {
		next.variant["URI"] = reference
		p.list.variants = append(p.list.variants, next.variant)
		return
	}
	p.list.segments++
	length := playrate.ParseSeconds(next.seconds)
	p.list.seconds += length.Seconds()
	accessory := p.isCaptions || isAccessory(reference)
	if accessory || p.isKeyFrames {
		p.list.accessories++
	}
	take := func() {
		if accessory && isAbsolute(reference) { // as PeerTube names its captions
			p.namesAny = true
			p.checkReachable(unreachableFile, p.name, "the file", reference)
		} else {
			p.list.size += p.segment(p.name, reference, next.part, &p.list.track)
		}
	}
	if !p.isHLS {
		maySegment := length > 0 && length <= longestSegment && strings.EqualFold(path.Ext(withoutQuery(reference)), ".ts")
		p.early, p.hasWholes = append(p.early, take), p.hasWholes || !maySegment
	} else if !next.isGap {
		take()
		if p.list.seconds > 0 {
			p.list.startupRate = max(p.list.startupRate, playrate.InTime(float64(p.list.size), p.list.seconds))
		}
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

package playlist

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
)

// warningKind is a kind of thing that a package is accepted with, but that hinders players.
type warningKind int

const (
	unreachableKey warningKind = iota
	unreachableFile
	live
	byteOrderMark
	unescapedName
	otherServer
	brokenPlaylist
	warningKinds
)

// warn notes the first warning of each kind, since a package repeats it in every rendition.
// A test wants each format explained in docs/alerts.md.
func (w *Warnings) warn(kind warningKind, format string, args ...any) {
	if w[kind] == "" {
		w[kind] = fmt.Sprintf(format, args...)
	}
}

// Warnings holds the first warning of each kind.
type Warnings [warningKinds]string

// List returns those that there are.
func (w Warnings) List() (all []string) {
	for _, text := range w {
		if text != "" {
			all = append(all, text)
		}
	}
	return all
}

// IsLive reports whether the package does not say that it has ended.
func (w Warnings) IsLive() bool { return w[live] != "" }

// Merge takes in another form of the same video, which a viewer may open as well.
func (p *Package) Merge(other *Package) {
	if other.Err != nil {
		p.Warnings.warn(brokenPlaylist, "%s is in the folder too, but cannot be played: %v", other.Entry, other.Err)
		return
	}
	p.BitRate = max(p.BitRate, other.BitRate)
	maps.Copy(p.Files, other.Files)
	for kind, text := range other.Warnings {
		p.Warnings[kind] = cmp.Or(p.Warnings[kind], text)
	}
}

var localPattern = regexp.MustCompile(`^(?i:file:|[a-z]:[/\\]|\\)`)

// checkReachable warns of a reference that no player can follow from a ticket's
// URL. A path from the root loses the ticket, and asks the agent for something that it does not serve.
func (c *contents) checkReachable(kind warningKind, from, what, reference string) {
	if reference = strings.TrimSpace(reference); path.IsAbs(reference) && !isRemote(reference) || localPattern.MatchString(reference) {
		c.warned.warn(kind, "%s names %s %.200q by an absolute path, which players cannot fetch: "+
			"put it in the title's folder and name it by a relative path, or name it by a full http or https URL", from, what, reference)
	}
}

// checkDASH warns of what hinders players in an element of a manifest, and in those within it.
func (c *contents) checkDASH(e dashElement) {
	if e.XMLName.Local == "MPD" && strings.TrimSpace(e.Type) == "dynamic" {
		c.warned.warn(live, `%s has type="dynamic", so players take it for a live stream and ask for segments by the time of day: make it type="static"`, c.entry)
	}
	for _, location := range e.Locations {
		if location = strings.TrimSpace(location); isRemote(location) || path.IsAbs(location) {
			c.warned.warn(otherServer, "%s has the Location %.200q, so players may leave this title for that one: remove it", c.entry, location)
		}
	}
	if len(e.BaseURLs) > 1 && isRemote(strings.TrimSpace(e.BaseURLs[0])) {
		c.warned.warn(otherServer, "the first BaseURL of %s is %.200q, so players ask that server and not vodplane: put the relative one first", c.entry, e.BaseURLs[0])
	}
	for _, protection := range e.Protections {
		for _, server := range slices.Concat(protection.Licences, protection.OlderLicences) {
			c.checkReachable(unreachableKey, c.entry, "the licence server", server)
		}
	}
	c.checkReachable(unreachableFile, c.entry, "the linked element", e.Link)
	for _, segments := range []dashSegments{e.Base, e.List, e.Template} {
		c.checkReachable(unreachableFile, c.entry, "the index", segments.Index.URL)
		c.checkReachable(unreachableFile, c.entry, "the index", segments.IndexTemplate)
	}
	for _, inner := range slices.Concat(e.Periods, e.Sets, e.Representations) {
		c.checkDASH(inner)
	}
}

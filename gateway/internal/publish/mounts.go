package publish

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"example.com/vodplane/internal/wire/protocol"
)

// Mount is one value of --publish.
type Mount struct {
	// Host is empty for any. Prefix starts and ends with a slash.
	Host, Prefix string
	Archive      string
}

// Mounts has those with a host first, and then the longer prefixes first.
type Mounts []Mount

// ParseMounts reads the values of --publish. isOwn reports whether the gateway has a route of its own for all below a prefix.
func ParseMounts(texts []string, isOwn func(prefix string) bool) (mounts Mounts, err error) {
	for _, text := range texts {
		m, err := parseMount(text)
		switch {
		case err != nil:
			return nil, fmt.Errorf("--publish %q: %w", text, err)
		case m.Host == "" && isOwn(m.Prefix):
			return nil, fmt.Errorf("--publish %q: the gateway has a route of its own there, so name the viewers' host too, as in videos.example.org%s", text, text)
		case slices.ContainsFunc(mounts, func(other Mount) bool { return other.Host == m.Host && other.Prefix == m.Prefix }):
			return nil, fmt.Errorf("--publish names %s%s twice", m.Host, m.Prefix)
		}
		mounts = append(mounts, m)
	}
	slices.SortFunc(mounts, func(a, b Mount) int { return cmp.Or(len(b.Host)-len(a.Host), len(b.Prefix)-len(a.Prefix)) })
	return mounts, nil
}

func parseMount(text string) (Mount, error) {
	slash, equals := strings.Index(text, "/"), strings.LastIndex(text, "=")
	if slash < 0 || equals < slash || strings.Contains(text, "://") {
		return Mount{}, errors.New("give [HOST]/PREFIX=ARCHIVE, as in /videos=bucket1, or /=bucket1 for all paths")
	}
	m := Mount{Host: strings.TrimSuffix(strings.ToLower(text[:slash]), "."), Prefix: "/", Archive: text[equals+1:]}
	if u, err := url.Parse("//" + m.Host); err != nil || u.Host != m.Host || strings.Contains(m.Host, "*") {
		return m, fmt.Errorf("%q is not the name of one host", m.Host)
	}
	if text[slash:equals] != "/" {
		prefix, err := url.PathUnescape(strings.TrimSuffix(text[slash+1:equals], "/"))
		if err != nil || !protocol.IsPlainPath(prefix) {
			return m, errors.New(`the prefix must be a URL's path with no part that is empty, "." or ".."`)
		}
		m.Prefix += prefix + "/"
	}
	return m, protocol.CheckID(m.Archive)
}

// Archives returns each archive once.
func (mounts Mounts) Archives() (ids []string) {
	for _, m := range mounts {
		ids = append(ids, m.Archive)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Find returns the mount for a request, or nil. One that names no port matches any.
func (mounts Mounts) Find(host, path string) *Mount {
	name := strings.TrimSuffix(host, ".")
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		name = strings.TrimSuffix(host[:colon], ".")
	}
	for i, m := range mounts {
		if strings.HasPrefix(path, m.Prefix) && (m.Host == "" || strings.EqualFold(m.Host, name) || strings.EqualFold(m.Host, host)) {
			return &mounts[i]
		}
	}
	return nil
}

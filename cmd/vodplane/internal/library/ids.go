package library

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource"
	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
)

// naming finds the id of each title of a library. An id never changes once given,
// but which id a file got depended on its neighbours at the time, and the
// cluster keeps no path for an upload. So a file's id is found again among those
// that it may have got, by name where that leaves no doubt and otherwise by content.
type naming struct {
	library *datasource.Library
	known   map[string][]api.Title // by composed id
	claimed map[string]bool        // by id, and by digest
	ids     []string
}

func titlesByComposedID(ctx context.Context, client *api.Client) (map[string][]api.Title, error) {
	known := map[string][]api.Title{}
	for title, err := range client.Titles(ctx) {
		if err != nil {
			return nil, err
		}
		key := spelling.Composed(title.ID)
		known[key] = append(known[key], title)
	}
	return known, nil
}

// WasImported reports whether the cluster has an upload of any title in a folder.
func WasImported(ctx context.Context, client *api.Client, dir string) (bool, error) {
	known, err := titlesByComposedID(ctx, client)
	if err != nil || len(known) == 0 {
		return false, err
	}
	l, err := datasource.ReadLibrary(ctx, dir, datasource.LibraryOptions{})
	if err != nil {
		return false, err
	}
	n := naming{library: l, known: known}
	return slices.ContainsFunc(l.Titles, func(found datasource.Found) bool {
		return slices.ContainsFunc(n.candidates(n.formerIDs(found)), func(t api.Title) bool { return n.isOrBeganAs(ctx, found, t) })
	}), ctx.Err()
}

func chooseIDs(ctx context.Context, client *api.Client, l *datasource.Library) (*naming, error) {
	known, err := titlesByComposedID(ctx, client)
	if err != nil {
		return nil, err
	}
	n := naming{library: l, known: known, claimed: map[string]bool{}, ids: make([]string, len(l.Titles))}
	// The only file that could have got an id has it. AddTitle compares their content.
	n.claimUnrivalled(func(t api.Title) bool { return !n.hasTwin(t) })
	if err := n.claimByContent(ctx); err != nil {
		return nil, err
	}
	// A title that no file matches is what the one file left was before it changed.
	n.claimUnrivalled(func(t api.Title) bool { return t.Digest == "" || !n.claimed[t.Digest] })
	var fresh []datasource.Found
	for _, i := range n.unnamed() {
		fresh = append(fresh, l.Titles[i])
	}
	chosen := l.ChooseIDs(fresh, func(id string) bool { return n.known[id] != nil })
	for at, i := range n.unnamed() {
		n.ids[i] = chosen[at]
	}
	return &n, nil
}

// conflict says what to do about a title of the library whose id is in use.
func (n *naming) conflict(i int) string {
	id := n.ids[i]
	other := n.library.ChooseIDs(n.library.Titles[i:i+1], func(other string) bool {
		return n.known[other] != nil || slices.ContainsFunc(n.ids, func(given string) bool { return spelling.Same(given, other) })
	})[0]
	for _, t := range n.known[spelling.Composed(id)] {
		if t.ID == id && t.Archive != "" {
			return fmt.Sprintf("the id %q is that of a title which was adopted from %s on %s. If this is the same file, it needs no upload. If not, use title add with another id, such as %q", id, t.Path, t.Archive, other)
		}
	}
	return fmt.Sprintf("the id %q is in use for other content. If this file is a newer state of that title, use title add with --id %[1]q --replace. If not, use it with another id, such as %q", id, other)
}

func (n *naming) hasTwin(t api.Title) bool { return len(n.known[spelling.Composed(t.ID)]) > 1 }

func (n *naming) unnamed() (indices []int) {
	for i, id := range n.ids {
		if id == "" {
			indices = append(indices, i)
		}
	}
	return indices
}

func (n *naming) claim(i int, t api.Title) {
	n.ids[i], n.claimed[t.ID], n.claimed[t.Digest] = t.ID, true, true
}

// candidates returns the unclaimed titles that have one of some ids, the longest id first.
func (n *naming) candidates(ids []string) (titles []api.Title) {
	for _, id := range slices.Backward(ids) {
		titles = append(titles, n.known[spelling.Composed(id)]...)
	}
	return slices.DeleteFunc(titles, func(t api.Title) bool { return n.claimed[t.ID] })
}

// claimUnrivalled gives each file without an id a title that no other such file could have got.
func (n *naming) claimUnrivalled(suits func(api.Title) bool) {
	rivals := map[string]int{}
	for _, i := range n.unnamed() {
		for _, t := range n.candidates(n.library.IDs(n.library.Titles[i])) {
			rivals[t.ID]++
		}
	}
	for _, i := range n.unnamed() {
		titles := n.candidates(n.library.IDs(n.library.Titles[i]))
		if at := slices.IndexFunc(titles, func(t api.Title) bool { return rivals[t.ID] == 1 && suits(t) }); at >= 0 {
			n.claim(i, titles[at])
		}
	}
}

// claimByContent compares files with titles. Of two equal files, the older was there first.
func (n *naming) claimByContent(ctx context.Context) error {
	order, modified := n.unnamed(), map[int]time.Time{}
	for _, i := range order {
		if info, err := os.Stat(n.library.Titles[i].Path); err == nil {
			modified[i] = info.ModTime()
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return modified[a].Compare(modified[b]) })
	for _, i := range order {
		title := n.library.Titles[i]
		for _, t := range n.candidates(n.formerIDs(title)) {
			if n.isOrBeganAs(ctx, title, t) {
				n.claim(i, t)
				break
			}
		}
	}
	return ctx.Err()
}

// formerIDs adds to a title's ids those that it got if a folder further down was imported, or if all were taken.
func (n *naming) formerIDs(title datasource.Found) (ids []string) {
	own := n.library.IDs(title)
	for _, id := range own {
		for found := true; found; _, id, found = strings.Cut(id, " - ") {
			ids = append(ids, id)
		}
	}
	for number := 2; ; number++ {
		id := fmt.Sprintf("%s (%d)", own[len(own)-1], number)
		if n.known[spelling.Composed(id)] == nil {
			break
		}
		ids = append(ids, id)
	}
	slices.SortFunc(ids, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) })
	return slices.Compact(ids)
}

// isOrBeganAs reports whether the media is a title, or is a file that was added
// as that title while it was still growing. What cannot be read is neither.
func (n *naming) isOrBeganAs(ctx context.Context, found datasource.Found, t api.Title) bool {
	media, err := n.list(ctx, found)
	hasGrown := len(media.Files) == 1 && media.Size > t.Size && spelling.Same(media.Entry, t.Entry)
	if err != nil || media.Size != t.Size && !hasGrown {
		return false
	}
	files, copier := make(manifest.Manifest, len(media.Files)), content.NewCopier()
	for i, name := range media.Files {
		if files[i], err = hashFile(ctx, copier, media.Dir, name, t.Size); err != nil {
			return false
		}
	}
	return files.Digest().String() == t.Digest
}

// list describes a title of the library without reading its video.
func (n *naming) list(ctx context.Context, found datasource.Found) (datasource.Media, error) {
	if info, err := os.Stat(found.Path); err == nil && (info.IsDir() || manifest.IsPlaylist(found.Path)) {
		return n.library.Probe(ctx, found)
	}
	return datasource.Probe(ctx, found.Path, datasource.ProbeOptions{Duration: time.Second, BitRate: 1})
}

// hashFile describes at most the first limit bytes of a file.
func hashFile(ctx context.Context, copier *content.Copier, dir, name string, limit api.Bytes) (manifest.File, error) {
	file, err := os.Open(filepath.Join(dir, filepath.FromSlash(name)))
	if err != nil {
		return manifest.File{}, err
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { file.Close() })()
	info, err := file.Stat()
	if err != nil {
		return manifest.File{}, err
	}
	size := min(api.Bytes(info.Size()), limit)
	digest, err := copier.Digest(io.Discard, file, size)
	return manifest.File{Name: name, Size: size, SHA256: digest}, err
}

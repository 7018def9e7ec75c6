package objectarchive

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/storage/gzipped"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// mark is what a file keeps when it is renamed: its size and its tag, or without a tag its size and its time.
type mark struct {
	size     units.Bytes
	tag      string
	modified int64
}

func markOf(o filetree.Object) mark {
	if o.Tag != "" {
		return mark{size: o.Size, tag: o.Tag}
	}
	return mark{size: o.Size, modified: o.Modified.UnixNano()}
}

func (m mark) compare(other mark) int {
	return cmp.Or(cmp.Compare(m.size, other.size), cmp.Compare(m.tag, other.tag), cmp.Compare(m.modified, other.modified))
}

// footage is the marks of a title's video and sound, which are what makes it that title.
type footage struct {
	isPackage bool
	marks     []mark // sorted
	// size is that of all its files.
	size units.Bytes
}

func footageOf(objects []filetree.Object) footage {
	f := footage{isPackage: len(objects) > 1}
	for _, o := range objects {
		if f.size += o.Size; !f.isPackage || !gzipped.IsText(o.Path) && !strings.HasPrefix(manifest.ContentType(o.Path), "image/") {
			f.marks = append(f.marks, markOf(o))
		}
	}
	slices.SortFunc(f.marks, mark.compare)
	f.marks = slices.Compact(f.marks)
	return f
}

func (f footage) lacks(m mark) bool {
	_, found := slices.BinarySearchFunc(f.marks, m, mark.compare)
	return !found
}

// findRenamed pairs the titles that have no earlier path yet with titles that have vanished, and returns those ones' paths by index.
// A title was renamed to one that holds all of its footage, if that is true of no other pair with either of them.
func (s *scan) findRenamed(ctx context.Context, titles []*pendingTitle, isFree func(string) bool) map[int]string {
	var missing, unseen []string
	// A single file can be only a title of its own size.
	oldSizes := map[units.Bytes]bool{}
	for name, known := range s.known.all {
		if _, isPart := s.partOf[name]; isPart || !isFree(name) || known.Replaced || s.fates.Get(name) != 0 || s.unread.covers(name) {
			continue
		} else if s.walked.touches(name) {
			missing = append(missing, name)
		} else {
			unseen = append(unseen, name)
		}
		oldSizes[known.Size] = true
	}
	if len(missing)+len(unseen) == 0 {
		return nil
	}
	footages, holders, sizes := map[int]footage{}, map[mark][]int{}, map[units.Bytes]bool{}
	for i, t := range titles {
		if t.from != "" {
			continue
		} else if f := footageOf(s.objectsAt(t.Found())); f.isPackage || oldSizes[f.size] {
			footages[i], sizes[f.size] = f, true
			for _, m := range f.marks {
				holders[m] = append(holders[m], i)
			}
		}
	}
	// The scan of a new folder has not seen the old one. It asks the store about those titles that could be the same.
	for _, name := range unseen {
		if sizes[s.known.at(name).Size] && s.hasVanished(ctx, s.entryOf(name)) {
			missing = append(missing, name)
		}
	}
	renamed, suitors := map[int]string{}, map[int]int{}
	for _, name := range missing {
		matches := matching(footageOf(objectsOf(s.filesOfVersion(s.known.at(name)))), footages, holders)
		for _, i := range matches {
			if suitors[i]++; len(matches) == 1 {
				renamed[i] = name
			}
		}
	}
	maps.DeleteFunc(renamed, func(i int, _ string) bool { return suitors[i] > 1 })
	return renamed
}

// matching returns the footages that hold all of an old one. holders has those that hold each mark.
func matching(old footage, footages map[int]footage, holders map[mark][]int) []int {
	if len(old.marks) == 0 {
		return nil
	}
	rarest := slices.MinFunc(old.marks, func(a, b mark) int { return cmp.Compare(len(holders[a]), len(holders[b])) })
	return slices.DeleteFunc(slices.Clone(holders[rarest]), func(i int) bool {
		return footages[i].isPackage != old.isPackage || slices.ContainsFunc(old.marks, footages[i].lacks)
	})
}

func (s *scan) objectsAt(found library.Found) (objects []filetree.Object) {
	for name := range found.Files() {
		if info, err := fs.Stat(s.library, name); err == nil {
			objects = append(objects, filetree.ObjectOf(name, info))
		}
	}
	return objects
}

func (s *Source) hasVanished(ctx context.Context, name string) bool {
	_, err := s.Store.Stat(ctx, name)
	return errors.Is(err, ErrChanged) && !errors.Is(err, ErrCold)
}

// filesOfVersion returns the files of a title's current version as they were last seen, or nil if the index lacks them.
func (s *Source) filesOfVersion(title protocol.Adopted) []file {
	for _, r := range s.index.adoptions(title.Title) {
		if r.Version == title.Version {
			files, _ := s.index.filesOf(r) // then it counts as new
			return files
		}
	}
	return nil
}

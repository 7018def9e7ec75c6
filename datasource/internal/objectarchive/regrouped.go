package objectarchive

import (
	"slices"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/storage/manifest"
)

// The release of feature level 2 chose a package's files by other rules. An upgrade must cost no copy, so
// such a title keeps its version until its files change, even where a scan would now choose others.

// mayKeepGrouping reports whether nothing speaks against that. The operator may have named the
// title, or have pruned one that it has absorbed, such as its DASH manifest, which nothing would serve then.
func (s *scan) mayKeepGrouping(c candidate) bool {
	isUnserved := func(playlist string) bool { return !s.known.has(s.byEntry[playlist]) }
	return !c.named && (!manifest.IsPlaylist(c.from) || !slices.ContainsFunc(c.Playlists, isUnserved))
}

// isOnlyRegrouped reports whether a package differs from its version only by the rules. That release
// took all that a package's own folder held, and otherwise only what one playlist named.
func (s *scan) isOnlyRegrouped(p probed) bool {
	if !p.keepsFiles || manifest.IsPlaylist(p.from) {
		return p.keepsFiles && s.index.path(p.from).Entry == p.Entry
	}
	had := map[string]bool{}
	for _, f := range s.filesOfVersion(s.known.at(p.from)) {
		had[f.Object.Path] = true
	}
	return !slices.ContainsFunc(p.files, func(f file) bool { return !had[f.Object.Path] })
}

// noteRegrouped records that a whole scan has compared the titles with the present rules.
func (x *index) noteRegrouped() error {
	if x.regrouped {
		return nil
	}
	err := x.file.db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucketIfNotExists([]byte(regroupedBucket))
		return err
	})
	x.regrouped = err == nil
	return err
}

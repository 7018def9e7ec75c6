package objectarchive

import (
	"net/http"
	"slices"

	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// An old version of an adopted title serves each of its files for as long as that file is unchanged. The
// cluster knows that as the version's remains, and sends its viewers here when no disk has it.

// maxFormer bounds the old versions that a title keeps, since a playlist may change every day.
const maxFormer = 16

// locate returns where a version's file lies now, and the replica that has it there. The
// newest version knows best, because a scan follows its files when they are renamed or written again.
func (s *Source) locate(r replica, name string) (file, replica, error) {
	files, err := s.index.filesOf(r)
	if err != nil {
		return file{}, r, err
	}
	f, found := findFile(files, name)
	if !found {
		return f, r, serve.ErrNoSuchFile
	}
	versions := s.index.adoptions(r.Title)
	if !r.adopted() || len(versions) == 0 || versions[0].Generation == r.Generation {
		return f, r, nil
	}
	latest, _ := s.index.filesOf(versions[0]) // without them it is looked for where it was
	if same, found := findFile(latest, name); found && same.id() == f.id() {
		return same, versions[0], nil
	} else if i := slices.IndexFunc(latest, func(other file) bool { return other.id() == f.id() }); i >= 0 {
		return latest[i], versions[0], nil
	}
	return f, r, nil
}

// isOutdated reports whether a newer version has taken a replica's place.
func (s *Source) isOutdated(r replica) bool {
	versions := s.index.adoptions(r.Title)
	return r.adopted() && len(versions) > 0 && versions[0].Version != r.Version
}

// sharedFiles returns, by the names of some files, those of an older version's that have the same bytes.
func (s *Source) sharedFiles(files []file, older replica) map[string]string {
	olderFiles, _ := s.index.filesOf(older) // then none is known to be the same
	names, shared := make(map[fileID]string, len(olderFiles)), map[string]string{}
	for _, f := range olderFiles {
		names[f.id()] = f.Name
	}
	for _, f := range files {
		if name, found := names[f.id()]; found {
			shared[f.Name] = name
		}
	}
	return shared
}

// keptWith returns the other versions of a title that go on being served beside one with some files.
func (s *Source) keptWith(title string, version manifest.Digest, files []file) (kept []manifest.Digest) {
	for _, older := range s.index.adoptions(title) {
		if older.Version != version && len(kept) < maxFormer && len(s.sharedFiles(files, older)) > 0 {
			kept = append(kept, older.Version)
		}
	}
	return kept
}

// serveShared tells a disk which files it need not fetch, because it has them in an older version.
func (s *Source) serveShared(w http.ResponseWriter, request *http.Request, r replica) error {
	for _, older := range s.index.adoptions(r.Title) {
		if r.adopted() && older.Version.String() == request.URL.Query().Get(protocol.VersionParameter) {
			files, err := s.index.filesOf(r)
			endpoint.WriteJSON(w, s.sharedFiles(files, older), err)
			return nil
		}
	}
	return problem.New(problem.NotFound, "the archive does not know that version of %q", r.Title)
}

// spentVersions returns the Former replicas of titles that are gone, and those that the newest version does not keep.
func (s *scan) spentVersions() (generations []uint64) {
	for _, r := range s.index.replicasWhere(func(s standing) bool { return s.former }) {
		versions := s.index.adoptions(r.Title)
		isGone := !s.known.ids.Get(spelling.Composed(r.Title)) && !s.offered.Get(r.Title)
		if isGone || len(versions) > 0 && versions[0] != r && !slices.Contains(s.index.path(versions[0].Path).Keeps, r.Version) {
			generations = append(generations, r.Generation)
		}
	}
	return generations
}

// giveUp ends an adopted replica that the cluster has erased. The caller holds offering.
func (s *Source) giveUp(r replica) error {
	versions := s.index.adoptions(r.Title)
	if len(versions) > 0 && versions[0].Generation != r.Generation {
		return s.index.apply(change{demote: []uint64{r.Generation}})
	}
	// The title itself has left the archive.
	var c change
	for _, version := range versions {
		c.dropReplicas = append(c.dropReplicas, version.Generation)
	}
	switch record := s.index.path(r.Path); {
	case record.Generation != r.Generation, r.Former:
	case record.Absorbed: // it was pruned, and may be a title again once its package has gone
		c.dropPaths = []string{r.Path}
	default:
		record.Dismissed = true
		c.paths = map[string]pathRecord{r.Path: record}
	}
	return s.index.apply(c)
}

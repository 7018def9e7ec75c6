package store

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/manifest"
)

// Versions returns the sound replicas of a title, the newest first.
func (s *Store) Versions(title string) (versions []Replica) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, generation := range s.byTitle[title] {
		if r := s.replicas[generation]; !r.SetAside() {
			versions = append(versions, r)
		}
	}
	slices.SortFunc(versions, func(a, b Replica) int { return cmp.Compare(b.Generation, a.Generation) })
	return versions
}

// Link gives a copy its file with an index from another replica, as a hard link or, where the file system has
// none, as a copy. It first reads the file through throttle, so that no damage passes into the new replica.
// An error that is not local is the other replica's. The file can then be received as any other.
func (st *Staging) Link(i int, from Replica, file manifest.File, throttle func(io.Reader) io.Reader) error {
	s := st.store
	f, err := s.open(from, file)
	if err != nil {
		return err
	}
	defer f.Close()
	if st.copier == nil {
		st.copier = content.NewCopier()
	}
	path, err := st.clear(st.Files()[i].Name)
	if err != nil {
		return err
	}
	var sum manifest.Digest
	if os.Link(s.path(replicasDir, from.Generation, filesDir, filepath.FromSlash(file.Name)), path) == nil {
		sum, err = st.copier.Digest(io.Discard, throttle(f), file.Size)
	} else if w, unopened := openAppender(path, 0, file.Size); unopened != nil {
		return unopened
	} else {
		sum, err = st.copier.Digest(w, throttle(f), file.Size)
		err = errors.Join(err, w.Close())
	}
	if err == nil && sum != file.SHA256 {
		err = fmt.Errorf("%s: %w", file.Name, ErrCorrupt)
	}
	if err != nil {
		st.Restart(i)
		return errors.Join(err, local.Error(os.Remove(path)))
	}
	st.Hold(i, sum)
	return nil
}

// clear makes way for a staged file, and returns its path. What is there may be a link, which must never be written to.
func (st *Staging) clear(name string) (string, error) {
	if err := st.store.Probe(); err != nil { // or the folders would be made again, on a bare mount point
		return "", local.Error(err)
	}
	path := st.filePath(name)
	err := os.MkdirAll(filepath.Dir(path), 0o750)
	if err == nil {
		err = os.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return path, local.Error(err)
}

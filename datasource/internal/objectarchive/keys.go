package objectarchive

import (
	"crypto/sha256"
	"fmt"
	"net/http"

	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// serveKeys tells a home disk a version's files, and the keys under which to keep their blocks.
func (s *Source) serveKeys(w http.ResponseWriter, _ *http.Request, r replica) error {
	files, err := s.index.filesOf(r)
	if err != nil {
		return err
	}
	keyed := protocol.KeyedFiles{Version: r.versionID(), Files: make([]protocol.KeyedFile, len(files))}
	// Once a file has changed under the same size, time and tag, those no longer tell its contents apart.
	var salt string
	if !r.adopted() || s.index.path(r.Path).Rewrites > 0 {
		salt = r.versionID().String()
	}
	archive := s.ControlPlane.Identity().Source
	for i, f := range files {
		id := f.id()
		key := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d %d %q %s", archive, s.Store.String(), id.path, int64(id.size), id.modified, id.tag, salt))
		keyed.Files[i] = protocol.KeyedFile{Name: f.Name, Size: f.Size, Key: key}
	}
	endpoint.WriteJSON(w, keyed, nil)
	return nil
}

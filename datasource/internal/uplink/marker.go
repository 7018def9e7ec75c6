package uplink

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/vodplane/internal/durable"
)

const (
	markerFile   = "agent.json"
	folderFormat = 1
)

// marker says whose data folder this is. The cluster remembers Disk, so an
// empty folder, such as the mount point of a missing disk, cannot pass for it.
type marker struct {
	Format  int    `json:"format"`
	Source  string `json:"source"`
	Tape    bool   `json:"tape,omitempty"`
	Disk    string `json:"disk"`
	Cluster string `json:"cluster,omitempty"`
}

func openMarker(dir, source string, tape bool) (marker, error) {
	m, err := durable.ReadJSON[marker](filepath.Join(dir, markerFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		m = marker{Format: folderFormat, Source: source, Tape: tape, Disk: rand.Text()}
		if err := os.MkdirAll(dir, 0o750); err != nil {
			return m, err
		}
		return m, m.write(dir)
	case err != nil:
		return m, err
	case m.Format != folderFormat:
		return m, fmt.Errorf("data folder %s has format %d, which a newer vodplane wrote: upgrade this agent", dir, m.Format)
	case m.Source != source:
		return m, fmt.Errorf("data folder %s belongs to source %q, not %q", dir, m.Source, source)
	case m.Tape != tape:
		return m, fmt.Errorf("data folder %s belongs to an agent of another --kind", dir)
	}
	return m, nil
}

func (m marker) write(dir string) error { return durable.WriteJSON(filepath.Join(dir, markerFile), m) }

// ClusterOf checks a data folder's identity as Open does, and returns its cluster's id, if it has one yet.
func ClusterOf(dir, source string, tape bool) (string, error) {
	m, err := openMarker(dir, source, tape)
	return m.Cluster, err
}

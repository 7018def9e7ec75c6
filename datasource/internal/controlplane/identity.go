package controlplane

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/durable"
)

const (
	identityFile = "agent.json"
	folderFormat = 1
)

// folderIdentity says whose data folder this is. The cluster remembers Disk, so an
// empty folder, such as the mount point of a missing disk, cannot pass for it.
type folderIdentity struct {
	Format int    `json:"format"`
	Source string `json:"source"`
	cluster.KindTag
	Disk    string `json:"disk"`
	Cluster string `json:"cluster,omitempty"`
}

// readFolderIdentity writes nothing. For a folder that has no identity file it makes one up, and says so.
func readFolderIdentity(dir, source string, kind cluster.Kind) (m folderIdentity, isNew bool, err error) {
	m, err = durable.ReadJSON[folderIdentity](filepath.Join(dir, identityFile))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return folderIdentity{Format: folderFormat, Source: source, KindTag: kind.Tag(), Disk: rand.Text()}, true, checkWritable(dir)
	case err != nil:
		return m, false, err
	case m.Format != folderFormat:
		return m, false, fmt.Errorf("data folder %s has format %d, which a newer vodplane wrote: upgrade this agent", dir, m.Format)
	case m.Source != source:
		return m, false, fmt.Errorf("data folder %s belongs to source %q, not %q", dir, m.Source, source)
	case m.Kind() != kind:
		return m, false, fmt.Errorf("data folder %s belongs to an agent of another --kind", dir)
	}
	return m, false, nil
}

// checkWritable says why a folder could not be made or written, without trying.
func checkWritable(dir string) error {
	nearest := dir
	err := unix.Access(nearest, unix.W_OK|unix.X_OK)
	for errors.Is(err, fs.ErrNotExist) && nearest != filepath.Dir(nearest) {
		nearest = filepath.Dir(nearest)
		err = unix.Access(nearest, unix.W_OK|unix.X_OK)
	}
	if err != nil {
		return fmt.Errorf("data folder %s: cannot write to %s: %w", dir, nearest, err)
	}
	return nil
}

func (m folderIdentity) write(dir string) error {
	return durable.WriteJSON(filepath.Join(dir, identityFile), m)
}

// create gives a folder its first identity file.
func (m folderIdentity) create(dir string) error {
	if _, err := os.Lstat(filepath.Join(dir, identityFile)); err == nil {
		return fmt.Errorf("data folder %s was given an identity while the agent was starting, as when a disk is mounted late: start the agent again", dir)
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return m.write(dir)
}

// CheckFolderIdentity says why the data folder is no longer the one that the agent started with, or returns nil.
func (cp *Client) CheckFolderIdentity() error {
	path := filepath.Join(cp.DataDir, identityFile)
	switch m, err := durable.ReadJSON[folderIdentity](path); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is missing, as when the disk is not mounted", path)
	case err != nil:
		return err
	case m.Disk != cp.Identity().Disk:
		return fmt.Errorf("%s is that of another data folder, as when the wrong disk is mounted", path)
	}
	return nil
}

// ClusterOf checks a data folder's identity, or gives it one. It returns its cluster's id, if it has one yet.
func ClusterOf(dir, source string, kind cluster.Kind) (string, error) {
	m, isNew, err := readFolderIdentity(dir, source, kind)
	if err == nil && isNew {
		err = m.create(dir)
	}
	return m.Cluster, err
}

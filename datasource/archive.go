package datasource

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"example.com/vodplane/datasource/internal/folder"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/datasource/internal/publish"
	"example.com/vodplane/datasource/internal/s3"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// ArchiveConfig is the settings of a folder or s3 agent. Its limits, and how it paces streams, are those in Config.Disk.
type ArchiveConfig struct {
	// Path is a folder agent's library. With FollowLinks it includes what links lead to outside it.
	Path        string
	FollowLinks bool

	// An s3 agent's library is what lies below Prefix in Bucket. An empty Endpoint or Region is taken
	// from the environment or from ~/.aws/config, as Amazon's tools do. The default is Amazon.
	Bucket, Prefix, Endpoint, Region string
	// Addressing says where a URL names the bucket: in its "path", in its "host", or with "auto" as the service is known to need.
	Addressing string
	// InstanceRole takes the credentials of the machine or the container from its metadata
	// address. Otherwise they come from the environment or the shared credentials file.
	InstanceRole bool

	// ScanInterval is the pause between scans, or zero to scan only at the start and on request.
	ScanInterval time.Duration
	// PruneAfter, unless it is zero, removes a title with its copies once every scan has missed its files for
	// that long. Nothing is removed while the store lacks over half of its titles after a sudden loss.
	PruneAfter time.Duration
	// Writable lets the cluster keep copies of other titles below "vodplane/".
	Writable bool
	// Copies is how many copies a title in the archive counts as.
	Copies int

	// Files says which files gateways may publish under their own paths: "none", "all" that
	// are not hidden, or the "public" ones, which a bucket gives to an anonymous reader.
	Files string
	// FilesFresh is how long a published file may still be served after it was changed, deleted or made private.
	FilesFresh time.Duration
}

func defaultArchiveConfig() ArchiveConfig {
	return ArchiveConfig{Addressing: "auto", ScanInterval: 15 * time.Minute, Copies: 1, Files: string(protocol.NoFiles), FilesFresh: time.Minute}
}

// archiveStorage stands for no limit. A store that is full fails the copy that does not fit.
const archiveStorage = 1_000_000 * units.TB

// A look at a folder is free, but every request to a bucket is billed.
const folderCheckInterval, bucketCheckInterval = time.Second, 10 * time.Second

func (c ArchiveConfig) files() protocol.Files {
	return cmp.Or(protocol.Files(c.Files), protocol.NoFiles)
}

func validateArchive(c Config) error {
	switch {
	case c.Archive.ScanInterval < 0:
		return errors.New("--scan-interval cannot be negative")
	case c.Archive.PruneAfter < 0:
		return errors.New("--prune-after cannot be negative")
	case c.Archive.Copies < 1 || c.Archive.Copies > 100:
		return errors.New("--copies must be from 1 to 100")
	case c.Archive.files() != protocol.NoFiles && !c.Archive.files().Publishes():
		return fmt.Errorf("--files is %q: it must be none, public or all", c.Archive.Files)
	case c.Archive.files().Publishes() && c.Archive.FilesFresh < time.Second:
		return errors.New("--files-fresh must be at least 1s")
	}
	return c.Disk.validateServing()
}

func validateFolder(c Config) error {
	switch a := c.Archive; {
	case a.Path == "":
		return errors.New("a folder agent needs --path")
	case a.Bucket != "" || a.Prefix != "" || a.Endpoint != "" || a.InstanceRole || a.Addressing != "" && a.Addressing != "auto":
		return errors.New("--bucket, --prefix, --endpoint, --addressing and --instance-role need --kind s3")
	case a.files() == protocol.PublicFiles:
		return errors.New("--files public needs a bucket, which says what is public: for a folder give --files all, and --authorize-url to guard it")
	}
	_, err := folder.New(c.Archive.Path, c.DataDir)
	return errors.Join(err, validateArchive(c))
}

func validateS3(c Config) error {
	if c.Archive.Path != "" || c.Archive.FollowLinks {
		return errors.New("--path and --follow-links need --kind folder: a folder in a bucket is --prefix")
	}
	_, err := c.Archive.openBucket(nil)
	return errors.Join(err, validateArchive(c))
}

func (c ArchiveConfig) openBucket(trouble func(error)) (*s3.Store, error) {
	return s3.New(s3.Config{Bucket: c.Bucket, Prefix: c.Prefix, Endpoint: c.Endpoint, Region: c.Region, Addressing: c.Addressing, InstanceRole: c.InstanceRole, Trouble: trouble})
}

func registerArchive(c Config, r *protocol.Registration) {
	r.Storage, r.Limits, r.Writable, r.Copies = archiveStorage, c.Disk.limits(), c.Archive.Writable, c.Archive.Copies
}

// preflightFolder refuses a mistyped path before the cluster has listed the source.
func preflightFolder(c Config) error {
	info, err := os.Stat(c.Archive.Path)
	if err != nil {
		return fmt.Errorf("--path: %w", err)
	} else if !info.IsDir() {
		return fmt.Errorf("--path %s is not a folder", c.Archive.Path)
	}
	return nil
}

func (a *Agent) openFolder(c Config) (source, error) {
	store, err := folder.New(c.Archive.Path, c.DataDir)
	if err != nil {
		return nil, err
	}
	return a.openArchive(c, store, objectarchive.NewTroubles(a.logger), folderCheckInterval, publish.Settings{Looker: store.Looker(c.Archive.FollowLinks)})
}

func (a *Agent) openS3(c Config) (source, error) {
	troubles := objectarchive.NewTroubles(a.logger)
	store, err := c.Archive.openBucket(troubles.Note)
	if err != nil {
		return nil, err
	}
	return a.openArchive(c, store, troubles, bucketCheckInterval, publish.Settings{Looker: store.Looker(c.Archive.files() == protocol.PublicFiles), Billed: true})
}

func (a *Agent) openArchive(c Config, store objectarchive.Store, troubles *objectarchive.Troubles, checkInterval time.Duration, published publish.Settings) (source, error) {
	published.Files, published.Fresh = c.Archive.files(), c.Archive.FilesFresh
	return objectarchive.Open(objectarchive.Config{
		DataDir: c.DataDir, Store: store, Troubles: troubles, CheckInterval: checkInterval, Publish: published,
		Writable: c.Archive.Writable, ScanInterval: c.Archive.ScanInterval, PruneAfter: c.Archive.PruneAfter, FollowLinks: c.Archive.FollowLinks,
		Limits: c.Disk.limits(), Idle: c.Disk.StreamIdle, Burst: c.Disk.StreamBurst, Speed: c.Disk.StreamSpeed,
		ControlPlane: a.controlPlane, Transfer: a.transfer, Metrics: a.metrics, Logger: a.logger,
	})
}

package serve

import (
	"errors"
	"fmt"
	"log/slog"
	"net"

	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
)

// The sources have the ids that vodplane init gives, so that its configs fit their data folders.
const diskID, folderID, bucketID = "d1", "f1", "s1"

// Config describes a server by the settings of its parts. Run gives them their ids, folders and secrets.
type Config struct {
	DataDir    string
	Controller controller.Config
	Gateway    gateway.Config
	// Disk's limits hold for the disk and for the archive, each by itself.
	Disk    datasource.DiskConfig
	Archive datasource.ArchiveConfig
	Logger  *slog.Logger
}

// DefaultConfig returns the settings of a server on loopback. It lacks a DataDir, storage and an archive.
func DefaultConfig() Config {
	agent := datasource.DefaultConfig()
	return Config{Controller: controller.DefaultConfig(), Gateway: gateway.DefaultConfig(), Disk: agent.Disk, Archive: agent.Archive, Logger: slog.Default()}
}

// validate finds the faults that the parts would miss, or would name in the words of another command.
func (c Config) validate() error {
	switch a := c.Archive; {
	case c.DataDir == "":
		return errors.New("serve needs --data-dir")
	case c.Disk.Storage <= 0:
		return errors.New("serve needs --storage, the space that its cache may take, such as 500GB")
	case a.Path == "" && a.Bucket == "":
		return errors.New("serve needs --path with a folder of videos, or --bucket with the name of a bucket")
	case a.Path != "" && a.Bucket != "":
		return errors.New("give --path or --bucket, not both: a folder in a bucket is --prefix")
	case a.Path != "" && (a.Prefix != "" || a.Endpoint != "" || a.InstanceRole || a.Addressing != DefaultConfig().Archive.Addressing):
		return errors.New("--prefix, --endpoint, --addressing and --instance-role need --bucket")
	case a.Bucket != "" && a.FollowLinks:
		return errors.New("--follow-links needs --path")
	case (c.Gateway.TLSCert == "") != (c.Gateway.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key need each other")
	case a.Path != "":
		if err := inprocess.CheckFolders("--path", a.Path, c.DataDir); err != nil {
			return err
		}
	}
	return checkAdminAddress(c.Controller.Listen)
}

// checkAdminAddress tries the address, since the controller would call it --listen.
func checkAdminAddress(address string) error {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return fmt.Errorf("--admin-listen %q is not a host and port such as 127.0.0.1:7400: %w", address, err)
	}
	if !resolved.IP.IsLoopback() {
		return fmt.Errorf("--admin-listen %q is open to other machines: give an address such as 127.0.0.1:7400, and reach it through an SSH tunnel", address)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return fmt.Errorf("--admin-listen: %w", err)
	}
	return listener.Close()
}

// sources returns the configs of the disk and the archive.
func (c Config) sources() (disk, archive datasource.Config) {
	disk, archive = datasource.DefaultConfig(), datasource.DefaultConfig()
	disk.ID, disk.Disk = diskID, c.Disk
	archive.ID, archive.Kind, archive.Disk, archive.Archive = folderID, "folder", c.Disk, c.Archive
	if c.Archive.Bucket != "" {
		archive.ID, archive.Kind = bucketID, "s3"
	}
	return disk, archive
}

package serve

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strings"

	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
	"example.com/vodplane/internal/wire/protocol"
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
	case !c.publishes() && (len(c.Gateway.Publish) > 0 || c.Gateway.AuthorizeURL != ""):
		return errors.New("--publish and --authorize-url need --files all or --files public")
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

func (c Config) publishes() bool { return c.Archive.Files != string(protocol.NoFiles) }

// guardsFiles reports whether some files are not for everyone. /play would hand those out, unless it is signed.
func (c Config) guardsFiles() bool {
	return c.Archive.Files == string(protocol.PublicFiles) || c.Gateway.AuthorizeURL != ""
}

// places returns where the archive is published, each as [HOST]/PREFIX. A gateway's form, which names the archive, is taken too.
func (c Config) places(archive string) (places []string, err error) {
	for _, text := range c.Gateway.Publish {
		place := strings.TrimSuffix(text, "="+archive)
		if strings.Contains(place, "=") || !strings.Contains(place, "/") || strings.Contains(place, "://") {
			return nil, fmt.Errorf("--publish %q: give [HOST]/PREFIX, such as /videos. The one archive, %s, needs no naming", text, archive)
		}
		places = append(places, place)
	}
	if places == nil && c.publishes() {
		places = []string{"/"}
	}
	return places, nil
}

// filesURL returns the base URL of a place, at a gateway.
func filesURL(gateway, place string) string {
	host, prefix, _ := strings.Cut(place, "/")
	u, _ := url.Parse(gateway) // the gateway has checked it
	if _, _, err := net.SplitHostPort(host); err != nil && host != "" && u.Port() != "" {
		host += ":" + u.Port()
	}
	u.Host = cmp.Or(host, u.Host)
	return strings.TrimSuffix(u.String()+"/"+prefix, "/")
}

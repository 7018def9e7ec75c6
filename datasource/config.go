package datasource

import (
	"errors"
	"log/slog"

	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// Endpoint says where and how a daemon serves HTTP: Listen, Advertise,
// Secrets, PlainHTTP, TLSCert, TLSKey and Insecure, as the flags of those names.
type Endpoint = endpoint.Config

// Config describes an agent. Start from DefaultConfig, which also fills the
// fields that later releases add. Errors name a field by its flag.
type Config struct {
	ID string
	// Kind is "disk", "tape", "folder" or "s3", and says which of Disk, Tape and Archive applies.
	Kind    string
	DataDir string
	Endpoint
	// Controllers are the URLs of all the controllers.
	Controllers []string
	Zone        string
	// Host names the machine, where the host in the advertised URL does not.
	Host string
	// NewDisk lets an empty data folder take the place of one that the cluster
	// knows, whose replicas are then given up.
	NewDisk bool

	Disk    DiskConfig
	Tape    TapeConfig
	Archive ArchiveConfig

	Logger *slog.Logger
}

// DefaultConfig returns the settings of a disk agent on loopback. It lacks an ID, a DataDir and its Storage.
// With Kind "tape" it has a virtual library, and needs no Storage.
func DefaultConfig() Config {
	return Config{
		Kind: "disk", Endpoint: Endpoint{Listen: "127.0.0.1:0"}, Controllers: []string{"http://127.0.0.1:7400"},
		Disk: defaultDiskConfig(),
		Tape: defaultTapeConfig(), Archive: defaultArchiveConfig(), Logger: slog.Default(),
	}
}

// validate returns the driver of the kind, if the settings are sound.
func (c Config) validate() (driver, error) {
	switch {
	case c.DataDir == "":
		return driver{}, errors.New("an agent needs --data-dir")
	case len(c.Controllers) == 0:
		return driver{}, errors.New("an agent needs --controllers")
	}
	d, err := driverOf(c.Kind)
	if err != nil {
		return d, err
	}
	if !d.kind.Tag().Adopts() && (c.Archive.Path != "" || c.Archive.Bucket != "") {
		return d, errors.New("--path needs --kind folder, and --bucket needs --kind s3")
	} else if !d.kind.Tag().Adopts() && c.Archive.files() != protocol.NoFiles {
		return d, errors.New("--files needs --kind folder or --kind s3")
	}
	return d, errors.Join(protocol.CheckID(c.ID), d.validate(c))
}

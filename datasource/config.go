package datasource

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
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
	// Kind is "disk" or "tape", and says which of Disk and Tape applies.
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

	Disk DiskConfig
	Tape TapeConfig

	Logger *slog.Logger
}

// DiskConfig is the settings of a disk agent. A limit of zero does not bind.
type DiskConfig struct {
	Storage                  api.Bytes
	Bandwidth, DiskBandwidth api.BitRate
	Memory                   api.Bytes
	CPU                      api.Millicores
	MaxStreams               int64

	// StreamIdle is how long a stream outlasts its last request.
	StreamIdle time.Duration
	// On idle bandwidth a stream may run StreamBurst ahead, and then at
	// StreamSpeed times its bit rate. A speed of zero turns pacing off.
	StreamBurst time.Duration
	StreamSpeed float64

	// Each replica is hashed once in ScrubInterval, or with zero never, at no more than ScrubRate.
	ScrubInterval time.Duration
	ScrubRate     api.BitRate
}

// DefaultConfig returns the settings of a disk agent on loopback. It lacks an ID, a DataDir and its Storage.
// With Kind "tape" it has a virtual library, and needs no Storage.
func DefaultConfig() Config {
	return Config{
		Kind: "disk", Endpoint: Endpoint{Listen: "127.0.0.1:0"}, Controllers: []string{"http://127.0.0.1:7400"},
		Disk: DiskConfig{
			StreamIdle: 30 * time.Second, StreamBurst: 30 * time.Second, StreamSpeed: 2,
			ScrubInterval: 14 * 24 * time.Hour, ScrubRate: 200 * units.Mbps,
		},
		Tape: defaultTapeConfig(), Logger: slog.Default(),
	}
}

func (c Config) validate() error {
	switch {
	case c.DataDir == "":
		return errors.New("an agent needs --data-dir")
	case len(c.Controllers) == 0:
		return errors.New("an agent needs --controllers")
	case c.Kind == "tape":
		return errors.Join(protocol.CheckID(c.ID), c.Tape.validate())
	case c.Kind != "disk":
		return fmt.Errorf("--kind is %q: it must be disk or tape", c.Kind)
	}
	return errors.Join(protocol.CheckID(c.ID), c.Disk.validate())
}

func (c DiskConfig) validate() error {
	switch {
	case c.Storage <= 0:
		return errors.New("a disk agent needs --storage, such as 500GB")
	case c.Bandwidth < 0 || c.DiskBandwidth < 0 || c.Memory < 0 || c.CPU < 0 || c.MaxStreams < 0:
		return errors.New("--bandwidth, --disk-bandwidth, --memory, --cpu and --max-streams cannot be negative")
	case c.StreamBurst < 0 || c.ScrubInterval < 0 || c.ScrubRate < 0:
		return errors.New("--stream-burst, --scrub-interval and --scrub-rate cannot be negative")
	case c.StreamIdle <= 0:
		return errors.New("--stream-idle must be more than zero")
	case c.StreamSpeed != 0 && !(c.StreamSpeed >= 1 && c.StreamSpeed <= 1000):
		return errors.New("--stream-speed must be from 1 to 1000, or 0 for no pacing")
	}
	return nil
}

func (c DiskConfig) limits() resource.Vector {
	return resource.Vector{Disk: c.DiskBandwidth, Network: c.Bandwidth, Memory: c.Memory, CPU: c.CPU, Streams: c.MaxStreams}
}

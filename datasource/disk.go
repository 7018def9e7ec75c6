package datasource

import (
	"errors"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/disk"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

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

func (c DiskConfig) validate() error {
	if c.Storage <= 0 {
		return errors.New("a disk agent needs --storage, such as 500GB")
	}
	return c.validateServing()
}

func (c DiskConfig) validateServing() error {
	switch {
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

func defaultDiskConfig() DiskConfig {
	return DiskConfig{
		StreamIdle: 30 * time.Second, StreamBurst: 30 * time.Second, StreamSpeed: 2,
		ScrubInterval: 14 * 24 * time.Hour, ScrubRate: 200 * units.Mbps,
	}
}

func registerDisk(c Config, r *protocol.Registration) {
	r.Storage, r.Limits = c.Disk.Storage, c.Disk.limits()
}

func (a *Agent) openDisk(c Config) (source, error) {
	d := c.Disk
	return disk.Open(disk.Config{
		DataDir: c.DataDir, Storage: d.Storage, Limits: d.limits(),
		Idle: d.StreamIdle, Burst: d.StreamBurst, Speed: d.StreamSpeed, ScrubInterval: d.ScrubInterval, ScrubRate: d.ScrubRate,
		FS: store.OS{}, ControlPlane: a.controlPlane, Transfer: a.transfer, Metrics: a.metrics, Logger: a.logger,
	})
}

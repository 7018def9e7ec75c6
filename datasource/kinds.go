package datasource

import (
	"fmt"
	"strings"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// driver is how an agent runs one kind of source. What the kind can do is cluster.Kind's to say.
type driver struct {
	kind cluster.Kind
	// validate checks the kind's own settings, and touches nothing.
	validate func(Config) error
	// register, if set, adds what the settings say of the source's capacity.
	register func(Config, *protocol.Registration)
	// preflight, if set, tries a new agent's storage before the cluster lists the source. It writes nothing.
	preflight func(Config) error
	// open opens the storage of an agent that the cluster has accepted.
	open func(*Agent, Config) (source, error)
}

// drivers has one row for each kind of source.
func drivers() []driver {
	return []driver{
		{kind: cluster.Disk, validate: func(c Config) error { return c.Disk.validate() }, register: registerDisk, open: (*Agent).openDisk},
		{kind: cluster.Tape, validate: func(c Config) error { return c.Tape.validate() }, preflight: preflightTape, open: (*Agent).openTape},
		{kind: cluster.Folder, validate: validateFolder, register: registerArchive, preflight: preflightFolder, open: (*Agent).openFolder},
		{kind: cluster.S3, validate: validateS3, register: registerArchive, open: (*Agent).openS3},
	}
}

func driverOf(kind string) (driver, error) {
	var names []string
	for _, d := range drivers() {
		if string(d.kind) == kind {
			return d, nil
		}
		names = append(names, string(d.kind))
	}
	last := len(names) - 1
	return driver{}, fmt.Errorf("--kind is %q: it must be %s or %s", kind, strings.Join(names[:last], ", "), names[last])
}

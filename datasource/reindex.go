package datasource

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/tape"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// ReindexOptions steer Reindex. The zero value reads every archive back.
type ReindexOptions struct {
	// HeadersOnly trusts archives that are whole, without reading them back.
	HeadersOnly bool
}

// Reindex makes a stopped tape agent's index again from its cartridges, and returns them.
func Reindex(ctx context.Context, c Config, o ReindexOptions) (_ []api.Cartridge, err error) {
	if c.DataDir == "" {
		return nil, errors.New("an index needs --data-dir")
	}
	if err := errors.Join(protocol.CheckID(c.ID), c.Tape.validate()); err != nil {
		return nil, err
	}
	cluster, err := controlplane.ClusterOf(c.DataDir, c.ID, cluster.Tape)
	if err != nil {
		return nil, err
	}
	library, err := c.Tape.openLibrary(ctx, c.DataDir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, library.Close()) }()
	return tape.Reindexing{
		DataDir: c.DataDir, Library: library, Owner: tapelib.Owner{Cluster: cluster, Agent: c.ID},
		HeadersOnly: o.HeadersOnly, Logger: cmp.Or(c.Logger, slog.Default()),
	}.Run(ctx)
}

package tape

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/durable"
	"example.com/vodplane/tapelib"
)

// Reindexing is a rebuild of a stopped agent's index from its cartridges.
type Reindexing struct {
	DataDir string
	Library *tapelib.Library
	// Owner says whose cartridges count. An empty Cluster stands for any.
	Owner tapelib.Owner
	// HeadersOnly trusts the archives that are whole, without reading them back.
	HeadersOnly bool
	Logger      *slog.Logger
}

// Run reads every cartridge and writes to none. The old index stays until the new one is complete.
func (r Reindexing) Run(ctx context.Context) (cartridges []api.Cartridge, err error) {
	path := filepath.Join(r.DataDir, indexFile)
	if err := os.Remove(path + ".new"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	fresh, err := index.Open(path + ".new")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, fresh.Close()) }()
	if _, err := os.Stat(path); err == nil {
		old, err := index.Open(path)
		if err == nil {
			defer old.Close() // its lock keeps the agent from starting meanwhile
			err = fresh.InheritErasures(old)
		}
		if errors.Is(err, durable.ErrLocked) || errors.Is(err, index.ErrNewer) {
			return nil, err
		} else if err != nil {
			r.Logger.Warn("the old index cannot be read", "error", err)
		}
	}
	if err := r.readAll(ctx, fresh); err != nil {
		return nil, err
	}
	if err := errors.Join(os.Rename(path+".new", path), durable.Sync(r.DataDir)); err != nil {
		return nil, err
	}
	return (&Source{index: fresh, model: r.Library.Model()}).listCartridges(), nil
}

func (r Reindexing) readAll(ctx context.Context, x *index.Index) error {
	barcodes, err := r.Library.Barcodes(ctx)
	if err != nil {
		return err
	}
	todo := make(chan string, len(barcodes))
	for _, barcode := range barcodes {
		todo <- barcode
	}
	close(todo)
	drives, ctx := errgroup.WithContext(ctx)
	for drive := range r.Library.Drives() {
		drives.Go(func() error {
			for barcode := range todo {
				if err := r.read(ctx, x, drive, barcode); err != nil {
					return fmt.Errorf("the index is as it was: %w", err)
				}
				r.Logger.Info("read a cartridge", "cartridge", barcode, "titles", x.Cartridge(barcode).Titles, "left", len(todo))
			}
			return nil
		})
	}
	return drives.Wait()
}

func (r Reindexing) read(ctx context.Context, x *index.Index, drive int, barcode string) (err error) {
	setFault := func(fault index.Fault) error { return x.Update(func(c *index.Cartridge) { c.Fault = fault }, barcode) }
	cartridge, err := r.Library.Inspect(ctx, drive, barcode)
	if fault := faultOf(err); fault != "" {
		return setFault(fault)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cartridge.Unmount(ctx)) }()
	switch label, labelled := cartridge.Label(); {
	case !labelled:
	case label.Agent != r.Owner.Agent || r.Owner.Cluster != "" && label.Cluster != r.Owner.Cluster:
		return setFault(index.Foreign)
	case label.Barcode != barcode:
		return setFault(index.Wrong)
	}
	contents, err := cartridge.Scan(ctx, tapelib.Start)
	var whole []index.Verified
	if r.HeadersOnly {
		for _, a := range contents.Archives {
			whole = append(whole, index.Verified{Archive: a})
		}
	} else if err == nil {
		whole, err = verified(ctx, cartridge, contents.Archives)
	}
	if err != nil {
		return err
	}
	damaged := len(contents.Damaged) > 0 || len(whole) < len(contents.Archives)
	return errors.Join(x.Record(barcode, contents.End, whole), x.Update(func(c *index.Cartridge) { c.Damaged = damaged }, barcode))
}

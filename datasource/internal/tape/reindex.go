package tape

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/tapelib"
)

// Reindexing is a rebuild of a stopped agent's index from its cartridges.
type Reindexing struct {
	DataDir string
	Library *tapelib.Library
	// Owner says whose cartridges count. An empty Cluster stands for any one.
	Owner tapelib.Owner
	// HeadersOnly trusts the archives that are whole, without reading them back.
	HeadersOnly bool
	Logger      *slog.Logger
}

// Run reads every cartridge and writes to none. The old index stays until the new one is complete.
func (r Reindexing) Run(ctx context.Context) (cartridges []api.Cartridge, err error) {
	path := filepath.Join(r.DataDir, indexFile)
	unfinished := path + ".new"
	fresh, err := openAfresh(unfinished)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, remove(unfinished), fresh.Close()) }()
	if !isAbsent(path) {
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
	if err := (&rebuild{Reindexing: r, index: fresh}).readAll(ctx); err != nil {
		return nil, fmt.Errorf("the index is as it was: %w", err)
	}
	if err := errors.Join(os.Rename(unfinished, path), durable.Sync(r.DataDir)); err != nil {
		return nil, err
	}
	return catalog{fresh, r.Library.Model()}.listCartridges(), nil
}

// openAfresh makes an empty index in place of any that an earlier rebuild left, unless that is still running.
func openAfresh(path string) (*index.Index, error) {
	if left, err := index.Open(path); errors.Is(err, durable.ErrLocked) {
		return nil, err
	} else if err == nil {
		defer left.Close()
	}
	if err := remove(path); err != nil {
		return nil, err
	}
	return index.Open(path)
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// rebuild fills a new index, from all drives at once.
type rebuild struct {
	Reindexing
	index *index.Index

	mu    sync.Mutex
	first tapelib.Label // the first of the owner's that was read
}

func (r *rebuild) readAll(ctx context.Context) error {
	barcodes, err := r.Library.Barcodes(ctx)
	if err != nil {
		return err
	}
	unread := make(chan string, len(barcodes))
	for _, barcode := range barcodes {
		unread <- barcode
	}
	close(unread)
	drives, ctx := errgroup.WithContext(ctx)
	for drive := range r.Library.Drives() {
		drives.Go(func() error {
			for barcode := range unread {
				if err := r.read(ctx, drive, barcode); err != nil {
					return err
				}
				r.Logger.Info("read a cartridge", "cartridge", barcode, "titles", r.index.Cartridge(barcode).Titles, "left", len(unread))
			}
			return nil
		})
	}
	return drives.Wait()
}

// checkCluster refuses cartridges of a second cluster, whose generations would be taken for the first's.
func (r *rebuild) checkCluster(label tapelib.Label) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.first = cmp.Or(r.first, label); r.first.Cluster != label.Cluster {
		return fmt.Errorf("cartridge %s is from cluster %q, and %s from %q: take out those of the cluster that is not wanted",
			r.first.Barcode, r.first.Cluster, label.Barcode, label.Cluster)
	}
	return nil
}

func (r *rebuild) read(ctx context.Context, drive int, barcode string) (err error) {
	setFault := func(fault index.Fault) error {
		return r.index.Update(func(c *index.Cartridge) { c.Fault = fault }, barcode)
	}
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
	default:
		if err := r.checkCluster(label); err != nil {
			return err
		}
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
	return errors.Join(r.index.Record(barcode, contents.End, whole), r.index.Update(func(c *index.Cartridge) { c.Damaged = damaged }, barcode))
}

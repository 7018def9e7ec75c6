package tape

import (
	"context"
	"errors"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/tapelib"
)

// catchUp looks beyond the indexed end before a cartridge is first written to,
// because writing destroys what lies there: the last run before a crash, or
// more if the index is an old one.
func (s *Source) catchUp(ctx context.Context, d *drive) error {
	if _, done := s.scanned.Load(d.barcode); done {
		return nil
	}
	s.drives.show(d, "scanning", "")
	entry := s.index.Cartridge(d.barcode)
	contents, err := d.cartridge.Scan(ctx, entry.End)
	if errors.Is(err, tapelib.ErrCorrupt) && entry.Titles == 0 {
		contents, err = d.cartridge.Scan(ctx, tapelib.Start) // it was erased just before a crash
	}
	if err != nil {
		return err
	}
	found, err := verified(ctx, d.cartridge, contents.Archives)
	if err != nil {
		return err
	}
	if len(contents.Damaged) > 0 { // it may have been a read error, so what lies there must stay for a recheck
		if err := s.markDamaged(d.barcode); err != nil {
			return local.Error(err)
		}
	}
	if contents.End != entry.End {
		if err := s.index.Record(d.barcode, contents.End, found); err != nil {
			return local.Error(err)
		}
	}
	for _, a := range found {
		s.Logger.Info("found an archive that the index lacked", "cartridge", d.barcode, "title", a.Title)
		s.announce(a.Title, a.Generation, true)
	}
	s.scanned.Store(d.barcode, true)
	return nil
}

// verified returns those of a scan's archives that read back whole.
func verified(ctx context.Context, cartridge *tapelib.Cartridge, archives []tapelib.Archive) (whole []index.Verified, err error) {
	for _, a := range archives {
		if err := cartridge.Verify(ctx, a); err == nil {
			whole = append(whole, index.Verified{Archive: a, Repacked: true})
		} else if !errors.Is(err, tapelib.ErrCorrupt) {
			return nil, err
		}
	}
	return whole, nil
}

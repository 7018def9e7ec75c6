package tape

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/tapelib"
)

// The wait between two checks of a cartridge doubles from firstRecheck to
// lastRecheck changes of cartridge: five minutes to 20 hours for LTO-9.
const firstRecheck, lastRecheck = 4, 1024

// recheckState is what the checks of a damaged or wrong cartridge have learnt so far.
type recheckState struct {
	due  time.Time
	wait time.Duration
	// failedIn lists the drive in which the last check failed, if the next can use another.
	failedIn []int
	// contents is the last scan, if that made every archive out. Of those that the index lacks, whole have read back.
	contents *tapelib.Contents
	whole    map[tapelib.Position]bool
}

// keepRechecking loads the cartridges that are set aside, at the start and then
// ever more rarely, since a failure to read one proves nothing about its tape.
func (s *Source) keepRechecking(ctx context.Context) {
	suspects := map[string]*recheckState{}
	for more := true; more; more = clock.Sleep(ctx, s.InventoryInterval) {
		for _, c := range s.index.Cartridges() {
			if c.Fault != index.Wrong && (c.Fault != "" || !c.Damaged) {
				if known := suspects[c.Barcode]; c.Fault == index.Missing {
					delete(suspects, c.Barcode)
				} else if known != nil {
					known.contents = nil // it keeps its wait, in case it fails again
				}
				continue
			}
			if suspects[c.Barcode] == nil {
				suspects[c.Barcode] = &recheckState{wait: firstRecheck * s.exchangeTime()}
			}
			if known := suspects[c.Barcode]; !c.Repacking && !time.Now().Before(known.due) && s.ControlPlane.Fault() == nil {
				if err := s.recheck(ctx, c.Barcode, known); err != nil && ctx.Err() == nil {
					s.Logger.Warn("a cartridge failed its check, and will be checked again", "cartridge", c.Barcode, "in", known.wait, "error", err)
				}
				known.due, known.wait = time.Now().Add(known.wait), min(2*known.wait, lastRecheck*s.exchangeTime())
			}
		}
	}
}

// examine does one step of a check. Its failure is no surprise, so it rests no drive.
func (s *Source) examine(ctx context.Context, barcode string, known *recheckState, lasts time.Duration, step func(*drive) error) error {
	d, err := s.drives.lease(ctx, barcode, lasts, known.failedIn)
	if err != nil {
		return err
	}
	err = s.drives.use(d, barcode, func(d *drive) error {
		if err := step(d); err != nil {
			return fmt.Errorf("%w: %w", errUnfit, err)
		}
		return nil
	})
	if known.failedIn = nil; err != nil && s.Library.Drives() > 1 {
		known.failedIn = []int{d.number}
	}
	return err
}

// recheck brings back each title that only this cartridge has, if it reads. The other
// copies that the cartridge has lost come back, and it is in use again, only if all of them read.
func (s *Source) recheck(ctx context.Context, barcode string, known *recheckState) error {
	if s.index.Cartridge(barcode).Fault == index.Wrong {
		known.contents = nil
		// Mounting it is the check.
		err := s.examine(ctx, barcode, known, 0, func(*drive) error { return s.setFault("", barcode) })
		if err != nil || !s.index.Cartridge(barcode).Damaged {
			return err
		}
	}
	if known.contents == nil || len(known.contents.Damaged) > 0 {
		if err := s.examine(ctx, barcode, known, s.exchangeTime(), func(d *drive) error { return s.rescan(ctx, d, known) }); err != nil {
			return err
		}
	}
	var failure error
	if damaged := known.contents.Damaged; len(damaged) > 0 {
		failure = fmt.Errorf("the archive at block %d cannot be made out", damaged[0])
	}
	for _, a := range s.unlisted(barcode, known) {
		last := len(s.index.Replica(a.Generation).Copies) == 0
		if !last && (failure != nil || known.whole[a.Start]) {
			continue
		}
		// Each archive is a lease of its own, so that a viewer can have the drive between two.
		failure = errors.Join(failure, s.examine(ctx, barcode, known, s.model.Rate.TimeFor(manifest.Manifest(a.Files).Size()), func(d *drive) error {
			s.drives.show(d, "verifying", a.Title)
			err := d.cartridge.Verify(ctx, a)
			if known.whole[a.Start] = err == nil && !last; err != nil || !last {
				return err
			}
			return s.restore(barcode, known, a)
		}))
	}
	if failure != nil && len(known.contents.Damaged) == 0 {
		return failure
	}
	// While the cartridge is leased no recall can give up another of its copies.
	return s.examine(ctx, barcode, known, 0, func(*drive) error {
		if failure != nil {
			return failure // which puts it away, so that the next scan loads it afresh
		}
		return s.reopen(barcode, known)
	})
}

func (s *Source) rescan(ctx context.Context, d *drive, known *recheckState) error {
	s.drives.show(d, "scanning", "")
	contents, err := d.cartridge.Scan(ctx, tapelib.Start)
	if err != nil {
		return err
	}
	// A blank tape that mounts has taken the barcode of one that had no titles left.
	if _, labelled := d.cartridge.Label(); labelled && contents.End < s.index.Cartridge(d.barcode).End {
		contents.Damaged = append(contents.Damaged, contents.End)
	}
	known.contents, known.whole = &contents, map[tapelib.Position]bool{}
	return nil
}

// unlisted returns a scanned cartridge's archives that the index lacks, and has not erased.
func (s *Source) unlisted(barcode string, known *recheckState) []tapelib.Archive {
	return slices.DeleteFunc(slices.Clone(known.contents.Archives), func(a tapelib.Archive) bool {
		_, listed := s.index.Replica(a.Generation).On(barcode)
		return listed || s.index.Erased(a.Generation)
	})
}

// restore enters archives that have read back in the index, and tells the cluster.
func (s *Source) restore(barcode string, known *recheckState, archives ...tapelib.Archive) error {
	var whole []index.Verified
	for _, a := range archives {
		whole = append(whole, index.Verified{Archive: a})
	}
	end := known.contents.End
	if len(known.contents.Damaged) > 0 {
		end = max(end, s.index.Cartridge(barcode).End)
	}
	if err := s.index.Record(barcode, end, whole); err != nil {
		return err
	}
	for _, a := range archives {
		s.Logger.Info("a copy on tape reads again", "title", a.Title, "cartridge", barcode)
		s.announce(a.Title, a.Generation, true)
	}
	return nil
}

func (s *Source) reopen(barcode string, known *recheckState) error {
	archives := s.unlisted(barcode, known)
	if slices.ContainsFunc(archives, func(a tapelib.Archive) bool { return !known.whole[a.Start] }) {
		return errors.New("another copy failed during the check")
	}
	if err := s.restore(barcode, known, archives...); err != nil {
		return err
	}
	known.contents = nil
	s.Logger.Info("a cartridge has passed its check, and is in use again", "cartridge", barcode)
	return s.index.Update(func(c *index.Cartridge) { c.Damaged = false }, barcode)
}

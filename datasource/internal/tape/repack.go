package tape

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

const (
	// payback is the time within which a repack must save the drives as long as it takes them.
	payback = 30 * 24 * time.Hour
	// leastSaving is the share of a recall's time that it must save, so that noise moves nothing.
	leastSaving = 0.1
	// maxRegrouped is how many cartridges one such repack takes on.
	maxRegrouped = 4
	// maxInHand bounds the titles that a repack has in hand.
	maxInHand = 256
)

// repack is a plan to empty some cartridges.
type repack struct {
	barcodes []string
	why      string
	// writes are in the order of their new places.
	writes []*write
	cost   tapelib.Cost
}

// keepPacked repacks whatever is worth it: in each interval, and when a title finds no room.
func (s *Source) keepPacked(ctx context.Context) {
	execute := func(plan *repack) (done bool) {
		if plan == nil {
			return false
		}
		err := s.repack(ctx, plan)
		if err != nil && ctx.Err() == nil {
			s.Logger.Warn("a repack has stopped, and lost nothing", "cartridges", plan.barcodes, "error", err)
		}
		return err == nil
	}
	if execute(s.unfinished(ctx)); s.RepackInterval == 0 {
		return
	}
	started, tick := time.Now(), time.NewTicker(s.RepackInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.shortOfRoom:
		case <-tick.C:
			// A burst just after the start says little of a month.
			observed := max(time.Since(started), 24*time.Hour)
			execute(s.regrouping(ctx, float64(s.served.Load())*float64(payback)/float64(observed)))
		}
		for more := true; more; {
			more = execute(s.reclamation(ctx))
		}
	}
}

// unfinished returns the repack that the agent was stopped in, if any.
func (s *Source) unfinished(ctx context.Context) *repack {
	victims := slices.DeleteFunc(s.index.Cartridges(), func(c index.Cartridge) bool { return !c.Repacking })
	if len(victims) == 0 {
		return nil
	}
	plan, _ := s.plan(ctx, victims, s.writable(), "it was interrupted")
	return plan
}

// reclamation returns a repack of one cartridge that is damaged or has much dead space, if any.
func (s *Source) reclamation(ctx context.Context) *repack {
	cartridges := s.index.Cartridges()
	blanks := 0
	for _, c := range cartridges {
		if c.Blank() {
			blanks++
		}
	}
	slices.SortStableFunc(cartridges, func(a, b index.Cartridge) int { return cmp.Compare(a.Live, b.Live) })
	for _, c := range cartridges {
		why := fmt.Sprintf("%s of it is dead", c.Dead())
		switch dead := c.Dead(); {
		case c.Fault != "" || s.drives.inBackoff(c.Barcode):
			continue
		case c.Damaged && c.Titles > 0:
			why = "it is damaged"
		case !c.Writable() || dead == 0:
			continue
		case c.Titles == 0, dead >= c.Live && dead >= s.capacity(c)/4, blanks <= 1 && dead >= s.capacity(c)/10:
		default:
			continue
		}
		if plan, fits := s.plan(ctx, []index.Cartridge{c}, s.writable(), why); fits {
			return plan
		}
	}
	return nil
}

// regrouping returns a repack of the most recalled cartridges, if its layout
// would pay within the given number of recalls.
func (s *Source) regrouping(ctx context.Context, recalls float64) *repack {
	cartridges := slices.DeleteFunc(s.index.Cartridges(), func(c index.Cartridge) bool { return c.Fault != "" })
	d := s.layoutProblem(nil, cartridges)
	today, err := tapelib.Evaluate(d.Problem, nil)
	popularity := map[string]float64{}
	for i, tape := range d.Tapes {
		for _, held := range tape.Holds {
			popularity[d.barcodes[i]] += d.Titles[held.Title].Popularity / float64(d.Titles[held.Title].Copies)
		}
	}
	victims := slices.DeleteFunc(slices.Clone(cartridges), func(c index.Cartridge) bool { return !c.Writable() || c.Titles == 0 })
	slices.SortStableFunc(victims, func(a, b index.Cartridge) int { return cmp.Compare(popularity[b.Barcode], popularity[a.Barcode]) })
	victims = victims[:min(len(victims), maxRegrouped)]
	var live units.Bytes
	for _, c := range victims {
		live += c.Live
	}
	// Each byte is read, written and read back, and each cartridge is loaded, replaced and erased.
	price := 3 * (s.model.Rate.TimeFor(live) + time.Duration(len(victims))*s.exchangeTime())
	pays := func(saving time.Duration) bool { return recalls*saving.Seconds() > price.Seconds() }
	if err != nil || len(victims) == 0 || !pays(today.Seek+today.Exchange) {
		return nil
	}
	plan, fits := s.plan(ctx, victims, cartridges, "")
	saving := today.Service() - plan.cost.Service()
	if !fits || !pays(saving) || saving.Seconds() < leastSaving*today.Service().Seconds() {
		return nil
	}
	plan.why = fmt.Sprintf("a recall would take %s, not %s", plan.cost.Service().Round(time.Millisecond), today.Service().Round(time.Millisecond))
	return plan
}

// plan lays the victims' titles out on the other cartridges, and reports whether all fit.
func (s *Source) plan(ctx context.Context, victims, others []index.Cartridge, why string) (_ *repack, fits bool) {
	plan := &repack{why: why}
	var pendingTitles []pendingTitle
	positions := map[uint64]int{}
	for _, c := range victims {
		plan.barcodes = append(plan.barcodes, c.Barcode)
		for _, r := range s.index.On(c.Barcode) {
			held, ok := r.On(c.Barcode)
			if i, listed := positions[r.Generation]; ok && listed {
				pendingTitles[i].copies++
			} else if ok {
				positions[r.Generation] = len(pendingTitles)
				pendingTitles = append(pendingTitles, pendingTitle{r.Generation, r.Title, held.Footprint(), 1, (*s.interest.Load())[r.Generation]})
				plan.writes = append(plan.writes, &write{generation: r.Generation, size: r.Size})
			}
		}
	}
	if len(pendingTitles) == 0 {
		return plan, true
	}
	ctx, cancel := context.WithTimeout(ctx, s.exchangeTime())
	defer cancel()
	others = slices.DeleteFunc(slices.Clone(others), func(c index.Cartridge) bool { return slices.Contains(plan.barcodes, c.Barcode) })
	d, layout, err := s.arrange(ctx, pendingTitles, others)
	rank := 0
	for tape, titles := range layout.Tapes {
		for _, title := range titles {
			w := plan.writes[title]
			if rank++; len(w.planned) == 0 {
				w.rank = rank
			}
			w.planned = append(w.planned, d.barcodes[tape])
		}
	}
	slices.SortStableFunc(plan.writes, func(a, b *write) int { return cmp.Compare(a.rank, b.rank) })
	plan.cost = layout.Cost
	return plan, err == nil && len(layout.Unplaced) == 0
}

// repack writes each title again like any other, so its old copy counts until
// the new one is verified. Only a cartridge with no copy left is erased.
func (s *Source) repack(ctx context.Context, plan *repack) error {
	s.Logger.Info("repacking", "cartridges", plan.barcodes, "titles", len(plan.writes), "because", plan.why)
	mark := func(repacking bool) error {
		return s.index.Update(func(c *index.Cartridge) { c.Repacking = repacking }, plan.barcodes...)
	}
	if err := mark(true); err != nil {
		return err
	}
	var rewrites errgroup.Group
	rewrites.SetLimit(maxInHand)
	for _, w := range plan.writes {
		rewrites.Go(func() error {
			if err := s.put(ctx, w, func() error { return s.fetchOwn(ctx, w, s.index.Replica(w.generation)) }); err != nil && s.lacking(w) > 0 {
				return err
			}
			return nil
		})
	}
	err := rewrites.Wait()
	for _, barcode := range plan.barcodes {
		if c := s.index.Cartridge(barcode); c.Titles == 0 && !c.Damaged && ctx.Err() == nil {
			err = errors.Join(err, s.drives.borrow(ctx, barcode, 0, func(d *drive) error { return s.erase(ctx, d) }))
		}
	}
	if ctx.Err() != nil {
		return ctx.Err() // the marks stay, for the next start
	}
	return errors.Join(err, mark(false))
}

// erase makes a cartridge blank, unless it turns out to hold a copy, or may.
func (s *Source) erase(ctx context.Context, d *drive) error {
	if err := s.catchUp(ctx, d); err != nil {
		return err
	}
	if c := s.index.Cartridge(d.barcode); c.Titles > 0 || c.Damaged {
		return nil
	}
	s.drives.show(d, "erasing", "")
	s.scanned.Delete(d.barcode)
	if err := d.cartridge.Erase(ctx); errors.Is(err, tapelib.ErrReadOnly) {
		return local.Error(s.index.Update(func(c *index.Cartridge) { c.Protected = true }, d.barcode))
	} else if err != nil {
		return err
	}
	s.metrics.repacks.Inc()
	return local.Error(s.index.Update(func(c *index.Cartridge) { c.End, c.Repacking = tapelib.Start, false }, d.barcode))
}

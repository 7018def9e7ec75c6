package tape

import (
	"cmp"
	"context"
	"slices"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// leastInterest is the daily recalls of a title that nobody has asked for yet.
const leastInterest = 0.001

// writable lists the cartridges that can be written to now.
func (s *Source) writable() []index.Cartridge {
	return slices.DeleteFunc(s.index.Cartridges(), func(c index.Cartridge) bool { return !c.Writable() || s.drives.inBackoff(c.Barcode) })
}

// pendingTitle is a title that lacks copies.
type pendingTitle struct {
	generation uint64
	title      string
	footprint  units.Bytes
	copies     int
	interest   protocol.Interest
}

// layoutProblem is a tapelib.Problem in the index's terms. Its first titles are the pending ones.
type layoutProblem struct {
	tapelib.Problem
	barcodes []string
}

// layoutProblem poses the problem of adding pending titles to some cartridges. Those that are
// not writable count only for what they hold.
func (s *Source) layoutProblem(pendingTitles []pendingTitle, cartridges []index.Cartridge) layoutProblem {
	d := layoutProblem{Problem: tapelib.Problem{Model: s.model}}
	known := *s.interest.Load()
	byGeneration, byID := map[uint64]int{}, map[string]int{}
	var interests []protocol.Interest
	add := func(p pendingTitle) {
		byGeneration[p.generation], byID[p.title] = len(d.Titles), len(d.Titles)
		interests = append(interests, p.interest)
		d.Titles = append(d.Titles, tapelib.Title{ID: p.title, Size: p.footprint, Popularity: max(leastInterest, p.interest.Recalls), Copies: p.copies})
	}
	for _, p := range pendingTitles {
		add(p)
	}
	for _, c := range cartridges {
		tape := tapelib.Tape{Capacity: c.End.Offset(), Used: c.End.Offset()}
		if c.Writable() {
			tape.Capacity = s.capacity(c)
		}
		for _, r := range s.index.On(c.Barcode) {
			held, ok := r.On(c.Barcode)
			if !ok || held.End > c.End {
				continue // it has come or gone since the cartridges were listed
			}
			if _, listed := byGeneration[r.Generation]; !listed {
				add(pendingTitle{r.Generation, r.Title, held.Footprint(), 0, known[r.Generation]})
			}
			title := byGeneration[r.Generation]
			d.Titles[title].Copies++
			// A header that has changed since may make this copy a block shorter than the next.
			tape.Holds = append(tape.Holds, tapelib.Held{Title: title, Offset: max(0, min(held.Start.Offset(), tape.Used-d.Titles[title].Size))})
		}
		d.Tapes, d.barcodes = append(d.Tapes, tape), append(d.barcodes, c.Barcode)
	}
	for a, interest := range interests {
		for _, next := range interest.Next {
			if b, ok := byID[next.Title]; ok && a != b {
				d.Affinities = append(d.Affinities, tapelib.Affinity{A: a, B: b, Rate: next.Share * d.Titles[a].Popularity})
			}
		}
	}
	return d
}

// arrange lays titles out on the cartridges in use, and on as few blank ones as
// will do. The end of ctx cuts the search short.
func (s *Source) arrange(ctx context.Context, pendingTitles []pendingTitle, cartridges []index.Cartridge) (layoutProblem, tapelib.Layout, error) {
	var used, blank []index.Cartridge
	for _, c := range cartridges {
		if c.Blank() {
			blank = append(blank, c)
		} else {
			used = append(used, c)
		}
	}
	// Those found too short for some title come last.
	slices.SortStableFunc(blank, func(a, b index.Cartridge) int { return cmp.Compare(s.capacity(b), s.capacity(a)) })
	// With a context that has ended, Arrange only packs, which tells quickly whether all fit.
	hasty, cancel := context.WithCancel(ctx)
	cancel()
	for n := 0; ; n = min(len(blank), n+1+n/4) {
		d := s.layoutProblem(pendingTitles, slices.Concat(used, blank[:n]))
		layout, err := tapelib.Arrange(hasty, d.Problem, tapelib.LayoutOptions{})
		if err != nil {
			return d, layout, err
		}
		if len(layout.Unplaced) == 0 || n == len(blank) {
			layout, err = tapelib.Arrange(ctx, d.Problem, tapelib.LayoutOptions{})
			return d, layout, err
		}
	}
}

// layOut lists each cartridge's writes in order. It leaves out those that find no room.
func (s *Source) layOut(ctx context.Context, batch []*write) (map[string][]*write, error) {
	lists, cartridges := map[string][]*write{}, s.writable()
	batch = slices.DeleteFunc(slices.Clone(batch), func(w *write) bool { return s.followPlan(w, cartridges, lists) })
	if len(batch) == 0 {
		return lists, nil
	}
	var pendingTitles []pendingTitle
	var writes []*write
	smallest := s.model.Capacity
	for _, w := range batch {
		if n := s.lacking(w); n > 0 {
			interest := (*s.interest.Load())[w.generation]
			if w.task != nil {
				interest = w.order().Interest
			}
			pendingTitles, writes = append(pendingTitles, pendingTitle{w.generation, w.header.Title, w.footprint, n, interest}), append(writes, w)
			smallest = min(smallest, w.footprint)
		}
	}
	// A better layout saves a part of a mount, so the search takes no more than that.
	ctx, cancel := context.WithTimeout(ctx, s.exchangeTime()/20)
	defer cancel()
	d, layout, err := s.arrange(ctx, pendingTitles, slices.DeleteFunc(cartridges, func(c index.Cartridge) bool { return s.free(c) < smallest }))
	for tape, titles := range layout.Tapes {
		for _, title := range titles {
			lists[d.barcodes[tape]] = append(lists[d.barcodes[tape]], writes[title])
		}
	}
	return lists, err
}

// followPlan lists a repack's write on those of its planned cartridges that can
// still take it, and moves their ends. It reports whether there were any.
func (s *Source) followPlan(w *write, cartridges []index.Cartridge, lists map[string][]*write) (listed bool) {
	replica, lacking := s.index.Replica(w.generation), s.lacking(w)
	for i, c := range cartridges {
		if lacking > 0 && slices.Contains(w.planned, c.Barcode) && s.takes(c, replica, w.footprint) {
			lists[c.Barcode], listed, lacking = append(lists[c.Barcode], w), true, lacking-1
			block := tapelib.Position(1).Offset()
			cartridges[i].End += tapelib.Position(w.footprint / block)
		}
	}
	return listed
}

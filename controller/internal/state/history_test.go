package state

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/replicator"
)

// history is a world to which random things happen: crashes, faults, plans,
// and messages that arrive late or twice.
type history struct {
	*world
	rng     *rand.Rand
	sources []string
	late    []Change
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func newHistory(t *testing.T, seed uint64) *history {
	h := &history{world: newWorldAt(t, 1+feature.Level(seed)%feature.Supported), rng: rand.New(rand.NewPCG(seed, 0))}
	zones := 1 + h.rng.IntN(3)
	for i := range 2 + h.rng.IntN(4) {
		h.sources = append(h.sources, fmt.Sprint("d", i))
		h.addSource(Register{ID: h.sources[i], Zone: fmt.Sprint(i % zones), Agent: Agent{URL: fmt.Sprint("http://h", h.rng.IntN(3))}}, units.Bytes(6+h.rng.IntN(14)))
	}
	if h.rng.IntN(2) == 0 {
		h.sources = append(h.sources, "t")
		h.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, units.Bytes(20+h.rng.IntN(100)))
	}
	return h
}

// change draws one thing that happens. Many are refused, or come too late to matter.
func (h *history) change() Change {
	rng := h.rng
	id, source := fmt.Sprint("m", rng.IntN(10)), pick(rng, h.sources...)
	switch n := rng.IntN(100); {
	case n < 25:
		return &StartMoves{Steps: replicator.Plan(h.State, h.options()).Steps}
	case n < 55:
		if answers := h.answers(); len(answers) > 0 {
			answer := pick(rng, answers...)
			if o := &answer.Outcomes[0]; o.Result == cluster.Copied && rng.IntN(10) == 0 {
				o.Result, o.Error = cluster.Failed, "the disk is full"
			}
			return answer
		}
	case n < 63:
		replace := h.Level() >= feature.Level2 && rng.IntN(2) == 0
		return &BeginIngest{ID: id, Ingest: fmt.Sprint(h.Index), Size: units.Bytes(1 + rng.IntN(4)), MinCopies: 1 + rng.IntN(3), Replace: replace}
	case n < 73:
		var wants []cluster.Want
		for range rng.IntN(4) {
			wants = append(wants, cluster.Want{Source: pick(rng, h.sources...), Kind: pick(rng, cluster.Minimum, cluster.Needed, cluster.Extra)})
		}
		return &SetTargets{Targets: map[string][]cluster.Want{id: wants}}
	case n < 76:
		return &MarkDown{Sources: map[string]string{source: "boot"}}
	case n < 83:
		return &Report{Source: source, Disk: source, Audit: true}
	case n < 85:
		return &SetMode{Source: source, Mode: pick(rng, cluster.InService, cluster.InService, cluster.Draining, cluster.Maintenance)}
	case n < 88 && h.Entry(id) != nil:
		return h.say(id, source, pick(rng, cluster.Corrupt, cluster.Lost, cluster.Unreadable, cluster.Intact), h.Entry(id).Replica(source).Generation)
	case n < 89:
		return &RemoveTitle{ID: id}
	case n < 91:
		return &Await{Title: id, Until: h.now}
	case n < 95: // a step that no replicator would propose
		op := pick(rng, cluster.Copy, cluster.Retire, cluster.Reclaim, cluster.Erase)
		if source != "t" || op != cluster.Copy {
			return &StartMoves{Steps: []cluster.Step{{Title: id, Move: cluster.Move{Op: op, Source: source}}}}
		}
	case len(h.late) > 0:
		return pick(rng, h.late...)
	}
	return &SetPaused{}
}

func (h *history) step() {
	h.now = h.now.Add(time.Duration(h.rng.ExpFloat64() * float64(20*time.Second)))
	change := h.change()
	if h.late = append(h.late, change); h.rng.IntN(8) == 0 {
		return // it is delayed
	}
	before := h.Clone()
	_ = h.try(change)
	if _, isMove := change.(*StartMoves); isMove {
		for t := range before.Titles("") {
			if had, has := t.Copies(before.fleet), h.Title(t.Key).Copies(h.fleet); has < had && has < t.MinCopies {
				h.t.Fatalf("%+v took %s from %d copies to %d, below its %d", change, t.Key, had, has, t.MinCopies)
			}
			h.checkVersions(before, t.Name())
		}
	}
	for _, s := range h.Sources() {
		if total := h.Usage(s.ID).Total(); total > s.Storage {
			h.t.Fatalf("after %+v, %s holds %d of %d", change, s.ID, total, s.Storage)
		}
	}
}

// checkVersions fails if a move has left an old version and the current one together with fewer copies than either needs.
func (h *history) checkVersions(before *State, id string) {
	copies := func(s *State, key string) (n int) {
		if old := s.Entry(key); old != nil {
			for _, r := range old.Replicas {
				if on := s.fleet.ByID[r.Source]; on.Up && r.Sound() {
					n += on.CopiesIn(r)
				}
			}
		}
		return n
	}
	current := h.Title(id)
	for old := range before.OldVersions(id) {
		needed, has := min(old.Had.Copies, current.MinCopies), current.Copies(h.fleet)
		// A version that is on every source can get no more.
		if left := copies(h.State, old.Key); left < copies(before, old.Key) && left+has < needed && has < len(h.sources) {
			h.t.Fatalf("%+v was cut to %d copies beside %+v", old, left, current.Title)
		}
	}
}

// everyTitle is a cluster that takes no title for settled.
type everyTitle struct{ *State }

func (e everyTitle) Unsettled() iter.Seq[*cluster.Title] {
	return cores(maps.Values(maps.Collect(e.titles.all())))
}

// checkShortcuts compares the indexes with ones built from nothing, through a snapshot.
func (h *history) checkShortcuts() {
	var snapshot bytes.Buffer
	hash, _ := h.WriteSnapshot(&snapshot)
	rebuilt, err := ReadSnapshot(&snapshot)
	if err != nil {
		h.t.Fatal(err)
	}
	if again, _ := rebuilt.WriteSnapshot(io.Discard); again != hash {
		h.t.Fatal("the state changed in its snapshot")
	}
	if got, want := h.keysOf(h.unsettled), rebuilt.keysOf(rebuilt.unsettled); !slices.Equal(got, want) {
		h.t.Fatalf("unsettled are %v, want %v", got, want)
	}
	if h.TitleCount() != rebuilt.TitleCount() || h.CatalogueSize() != rebuilt.CatalogueSize() {
		h.t.Fatalf("%d titles have %s, want %d with %s", h.TitleCount(), h.CatalogueSize(), rebuilt.TitleCount(), rebuilt.CatalogueSize())
	}
	for _, id := range h.sources {
		if h.Usage(id) != rebuilt.Usage(id) {
			h.t.Fatalf("%s uses %+v, want %+v", id, h.Usage(id), rebuilt.Usage(id))
		}
	}
	if got, want := replicator.Plan(h.State, h.options()), replicator.Plan(everyTitle{rebuilt}, h.options()); !reflect.DeepEqual(got.Steps, want.Steps) {
		h.t.Fatalf("the unsettled titles give %+v, but all give %+v", got.Steps, want.Steps)
	}
}

// checkRepaired fails if a title lacks its minimum although some disk could
// make room for it by giving up copies that other titles can spare.
func (h *history) checkRepaired() {
	for t := range h.Titles("") {
		if copies := t.Copies(h.fleet); copies == 0 || copies >= t.MinCopies {
			continue
		}
		for _, s := range h.Sources() {
			if s.IsArchive() || t.Replica(s.ID).Class == cluster.Active {
				continue
			}
			room := s.Storage
			for other := range h.TitlesOn(s.ID) {
				trial := cluster.Step{Move: cluster.Move{Op: cluster.Retire, Source: s.ID}}
				if other.Replica(s.ID).Class == cluster.Spare {
					trial.Op = cluster.Erase
				}
				_, err := replicator.Start(other.Title, trial, h.fleet, 1, h.now)
				if other.Stage == cluster.Superseded && err == nil {
					if other.Name() == t.Key {
						trial.Reason = cluster.ForRoom // which an old version yields only to its own title
					}
					err = replacement.Check(&other.Title, h.CurrentVersion(other.Name()), trial.Move, h.fleet)
				}
				if err != nil {
					room -= other.Size
				}
			}
			if room >= t.Size {
				h.t.Fatalf("%+v is stuck, though %s could make room; stalls: %+v", t.Title, s.ID, h.round().Stalls)
			}
		}
	}
}

func TestRandomHistoriesLoseNothingOverfillNothingAndComeToRest(t *testing.T) {
	seeds := uint64(200)
	if testing.Short() {
		seeds = 10
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := newHistory(t, seed)
			for i := range 400 {
				if h.step(); i%40 == 0 {
					h.checkShortcuts()
					h.round()
				}
			}
			for _, id := range h.sources {
				h.up(id)
				h.do(&SetMode{Source: id})
			}
			for range 3 { // each rest may end in a hold that must run out
				h.now = h.now.Add(time.Hour)
				h.settle()
			}
			h.checkShortcuts()
			h.checkRepaired()
		})
	}
}

func (s *State) keysOf(set slotSet) (ids []string) {
	for t := range s.titles.in(set) {
		ids = append(ids, t.Key)
	}
	slices.Sort(ids)
	return ids
}

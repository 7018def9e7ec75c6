package partial

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
)

const (
	pieceSize = 100 * units.MB
	day       = 24 * time.Hour
)

// rig plays viewers against a cache, and keeps its own account of what is stored.
type rig struct {
	*Cache
	now             time.Time
	stored          map[Key]units.Bytes
	watched, missed units.Bytes
}

func newRig(pieces units.Bytes) *rig {
	return &rig{Cache: New(pieces * pieceSize), now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), stored: map[Key]units.Bytes{}}
}

func piece(title, rendition, part, parts int) Piece {
	key := Key(0).Sub(title)
	return Piece{Key: key.Sub(rendition).Sub(part), Title: key, Size: pieceSize, Rendition: uint8(rendition), Part: uint8(part), Parts: uint8(parts)}
}

// read reads the first n bytes of a piece.
func (r *rig) read(p Piece, n units.Bytes) {
	r.Read(r.now, p, n)
	r.watched += n
	if n -= r.stored[p.Key]; n > 0 {
		r.missed += n
		victims, kept := r.Keep(r.now, p, n)
		if r.erase(victims); kept {
			r.stored[p.Key] += n
		}
	}
}

func (r *rig) erase(victims []Key) {
	for _, v := range victims {
		delete(r.stored, v)
	}
}

// view has a viewer come after some time, and read the first of a rendition's parts.
func (r *rig) view(after time.Duration, title, rendition, first, parts int) {
	r.now = r.now.Add(after)
	for part := range first {
		r.read(piece(title, rendition, part, parts), pieceSize)
	}
}

// lruMisses is the plain cache, for titles of one piece.
func lruMisses(titles []int, room int) (misses int) {
	var held []int
	for _, title := range titles {
		if i := slices.Index(held, title); i >= 0 {
			held = slices.Delete(held, i, i+1)
		} else if misses++; len(held) == room {
			held = held[1:]
		}
		held = append(held, title)
	}
	return misses
}

func TestOneCacheBeatsLRUOnLastingDemandAndMatchesItWhenDemandTurnsShortLived(t *testing.T) {
	const room, requests = 100, 12_000
	random, r := rand.New(rand.NewPCG(1, 1)), newRig(room)
	for _, phase := range []struct {
		name  string
		title func(request int) int
		most  float64
	}{
		{"lasting", func(int) int { return int(math.Pow(3000, random.Float64())) }, 0.87},
		{"short-lived", func(i int) int { return 1e4 + i/6 + random.IntN(50) }, 1.2},
		{"lasting again", func(int) int { return 1e6 + int(math.Pow(3000, random.Float64())) }, 0.92},
	} {
		titles := make([]int, requests)
		for i := range titles {
			if titles[i] = phase.title(i); i == requests/2 {
				r.missed = 0
			}
			r.view(10*time.Minute, titles[i], 0, 1, 1)
		}
		lru := lruMisses(titles, room) - lruMisses(titles[:requests/2], room)
		if got := float64(r.missed/pieceSize) / float64(lru); got > phase.most {
			t.Errorf("on %s demand it misses %.2f times as often as LRU, want at most %.2f", phase.name, got, phase.most)
		}
	}
}

func TestWhatFewViewersReadGivesWayFirst(t *testing.T) {
	const titles = 6
	r := newRig(1000)
	for round := range 20 {
		for title := range titles {
			for _, first := range []int{1, 1, 1, 2} {
				r.view(time.Hour, title, 1, first, 2)
			}
			if round%4 == 0 {
				r.view(time.Hour, title, 0, 2, 2)
			}
		}
	}
	for _, want := range [][][2]int{{{1, 0}, {1, 1}}, {{1, 0}}} { // rendition, part
		r.Resize(r.now, titles*units.Bytes(len(want))*pieceSize)
		for title := range titles {
			for _, w := range want {
				if r.Held(piece(title, w[0], w[1], 2).Key) == 0 {
					t.Errorf("in room for %d pieces of each title, %d has lost part %d of rendition %d", len(want), title, w[1], w[0])
				}
			}
		}
	}
}

func TestViewersAreCountedHoweverTheirReadsAreCut(t *testing.T) {
	for name, c := range map[string]struct{ viewers, from, to int }{
		"one who watches all": {1, 0, 20}, "one who leaves": {1, 0, 1}, "one who resumes": {1, 12, 15},
		"five together": {5, 0, 20}, "five who leave together": {5, 0, 1},
	} {
		r := newRig(100)
		const segments = 50
		for segment := c.from * segments; segment < c.to*segments; segment++ {
			r.now = r.now.Add(6 * time.Second)
			for range c.viewers {
				r.Read(r.now, piece(1, 0, segment/segments, 20), pieceSize/segments)
				r.Read(r.now, piece(1, Shared, segment/segments, 20), pieceSize/segments)
			}
		}
		if got := r.demand.title(Key(0).Sub(1)).viewings(r.demand.now, memories-1); math.Abs(got-float64(c.viewers)) > 0.01 {
			t.Errorf("%s: counted %.2f viewers", name, got)
		}
	}
}

func TestTheAccountMatchesWhatIsStoredAndStaysWithinTheRoom(t *testing.T) {
	random, r := rand.New(rand.NewPCG(2, 2)), newRig(40)
	for step := range 5000 {
		r.now = r.now.Add(time.Duration(random.IntN(60)-5) * time.Minute)
		p := piece(random.IntN(30), random.IntN(3), random.IntN(4), 4)
		switch n := units.Bytes(random.Int64N(int64(pieceSize))); random.IntN(20) {
		case 0:
			r.erase(r.Resize(r.now, units.Bytes(random.IntN(60)-2)*pieceSize))
		case 1:
			r.Drop(p.Key, n)
			r.stored[p.Key] = max(r.stored[p.Key]-n, 0)
		default:
			r.read(p, n)
		}
		var sum units.Bytes
		for key, n := range r.stored {
			if sum += n; r.Held(key) != n {
				t.Fatalf("step %d: %d bytes of a piece are stored, and %d held", step, n, r.Held(key))
			}
		}
		if sum != r.Used() || sum > r.Room() {
			t.Fatalf("step %d: %d bytes are stored and %d used, in room for %d", step, sum, r.Used(), r.Room())
		}
	}
}

func TestTurnedAwayIsTheRateOfWhatFindsNoRoom(t *testing.T) {
	r := newRig(10)
	for i := range 400 { // ten titles, each read twice a day
		r.view(day/20, i%10, 0, 1, 1)
	}
	if got := r.TurnedAway(r.now); got != 0 {
		t.Errorf("with room for all, it turns away a worth of %v", got)
	}
	r.erase(r.Resize(r.now, 0))
	for i := range 100 {
		r.view(day/20, i%10, 0, 1, 1)
	}
	if got := r.TurnedAway(r.now); got < 1.7 || got > 2.4 {
		t.Errorf("with no room, it turns away a worth of %.2f, want about 2", got)
	}
	if got := r.TurnedAway(r.now.Add(7 * day)); got > 0.01 {
		t.Errorf("a week later it is still %.2f", got)
	}
}

func TestARestartKeepsWhatWasLearned(t *testing.T) {
	old := newRig(2)
	for _, title := range []int{1, 1, 1, 1, 1, 2} {
		old.view(time.Hour, title, 0, 1, 1)
	}
	history := old.History()
	for name, c := range map[string]struct {
		history []byte
		victim  int
	}{
		"whole": {history, 2}, "empty": {nil, 1}, "cut": {history[:len(history)/2], 1},
		"flipped": {slices.Concat(history[:len(history)-9], []byte{^history[len(history)-9]}, history[len(history)-8:]), 1},
	} {
		r := newRig(2)
		if err := r.LoadHistory(c.history); (err == nil) != (name == "whole") {
			t.Errorf("a history that is %s gives the error %v", name, err)
		}
		for title := 1; title <= 3; title++ {
			if fits := r.Restore(r.now.Add(time.Duration(title)*time.Hour), piece(title, 0, 0, 1), pieceSize); fits != (title < 3) {
				t.Errorf("restoring piece %d in room for 2 reports %t", title, fits)
			}
		}
		if got := r.Resize(old.now, pieceSize); !slices.Equal(got, []Key{piece(c.victim, 0, 0, 1).Key}) {
			t.Errorf("with a history that is %s, title %d should give way", name, c.victim)
		}
	}
}

func TestAClockThatIsSetBackDoesNotFreezeTheCache(t *testing.T) {
	r := newRig(1)
	r.view(0, 1, 0, 1, 1)
	r.view(-3000*day, 2, 0, 1, 1)
	r.view(1000*day, 3, 0, 1, 1)
	if r.Held(piece(3, 0, 0, 1).Key) == 0 {
		t.Error("a title that was read years ago keeps its room")
	}
}

func TestShadowsStaySmallOnALargeDisk(t *testing.T) {
	r := newRig(1e6)
	for title := range 1000 {
		r.view(time.Minute, title, 0, 20, 20)
	}
	for m := range r.shadows.shelves {
		if n := len(r.shadows.shelves[m].entries); n > shadowPieces || n < shadowPieces/4 {
			t.Errorf("shadow %d has %d pieces", m, n)
		}
	}
}

// BenchmarkFullCache is the worst case: as many pieces and titles as a cache takes, and every read a miss.
func BenchmarkFullCache(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	before, c, now, title := heap(), New(1<<60), time.Now(), 0
	miss := func() {
		title, now = title+1, now.Add(time.Second)
		c.Read(now, piece(title, 0, 0, 1), pieceSize)
		c.Keep(now, piece(title, 0, 0, 1), pieceSize)
	}
	for range MaxPieces {
		miss()
	}
	for b.Loop() {
		miss()
	}
	b.ReportMetric((heap()-before)/1e6, "MB")
	if len(c.held.entries) != MaxPieces || len(c.demand.titles.entries) != MaxPieces {
		b.Errorf("it knows %d pieces and %d titles", len(c.held.entries), len(c.demand.titles.entries))
	}
}

package queue

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

const (
	size    = 10 * units.GB
	maxWait = 30 * time.Minute
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// library plays the part of the drives, and keeps its own account of their time.
type library struct {
	testing.TB
	*Queue
	now    time.Time
	units  []unit
	order  []string
	served map[string]time.Time
	mounts int
}

type unit struct {
	barcode, title string
	head           tapetime.Place
	free           time.Time
}

func (u *unit) read(m *tapetime.Model, now time.Time, l Location) {
	if u.barcode != l.Barcode {
		if u.barcode != "" {
			now = now.Add(time.Duration(float64(u.head)*float64(m.Rewind)) + m.Unload + m.Robot)
		}
		now, u.barcode, u.head = now.Add(m.Robot+m.Load), l.Barcode, 0
	}
	u.free = now.Add(tapetime.Seek(m, u.head, tapetime.PlaceOf(m, l.Position.Offset())) + m.Rate.TimeFor(size))
	u.head = tapetime.PlaceOf(m, l.Position.Offset()+size)
}

func newLibrary(t testing.TB, drives int) *library {
	q, err := New(tapetime.LTO9(), drives, maxWait)
	if err != nil {
		t.Fatal(err)
	}
	return &library{TB: t, Queue: q, now: epoch, units: make([]unit, drives), served: map[string]time.Time{}}
}

func at(barcode string, offset units.Bytes) Location {
	return Location{barcode, tapelib.Position(offset / tapelib.Position(1).Offset())}
}

func (l *library) add(title string, viewer bool, copies ...Location) {
	if err := l.Add(l.now, Recall{Title: title, Size: size, Copies: copies, Viewer: viewer}); err != nil {
		l.Fatal(err)
	}
}

// step runs until one job ends, and reports whether there was any.
func (l *library) step() bool {
	for _, job := range l.Assign(l.now) {
		u := &l.units[job.Drive]
		if u.barcode != job.Barcode {
			l.mounts++
			if slices.ContainsFunc(l.units, func(u unit) bool { return u.barcode == job.Barcode }) {
				l.Fatalf("%s is in two drives", job.Barcode)
			}
		}
		u.title = job.Title
		u.read(&l.model, l.now, job.Location)
	}
	first := -1
	for i, u := range l.units {
		if u.title != "" && (first < 0 || u.free.Before(l.units[first].free)) {
			first = i
		}
	}
	if first < 0 {
		return false
	}
	u := &l.units[first]
	l.now, l.served[u.title], l.order, u.title = u.free, u.free, append(l.order, u.title), ""
	l.Done(first)
	return true
}

func (l *library) drain(want ...string) {
	l.Helper()
	for l.step() {
		continue
	}
	if l.Len() != 0 || (want != nil && !slices.Equal(l.order, want)) {
		l.Fatalf("read %v with %d left, want %v", l.order, l.Len(), want)
	}
}

func TestAHundredRequestsCauseOneRecall(t *testing.T) {
	l := newLibrary(t, 2)
	for range 100 {
		l.add("film", true, at("A", 0), at("B", 0))
	}
	jobs := l.Assign(l.now)
	l.add("film", true, at("A", 0), at("B", 0))
	if jobs = append(jobs, l.Assign(l.now)...); len(jobs) != 1 {
		t.Fatalf("the jobs are %v", jobs)
	}
	l.Done(jobs[0].Drive)
	if l.Len() != 0 {
		t.Error("the recall outlived its job")
	}
}

func TestACartridgeIsMountedOnceAndReadAlongTheTape(t *testing.T) {
	l := newLibrary(t, 1)
	l.add("far", false, at("A", 50*units.GB))
	l.add("other", false, at("B", 0))
	l.add("middle, on the way back", false, at("A", 100*units.GB))
	l.add("near", false, at("A", 5*units.GB))
	l.drain("near", "middle, on the way back", "far", "other")
}

func TestViewersInterruptOtherRecalls(t *testing.T) {
	l := newLibrary(t, 1)
	l.add("a1", false, at("A", 0))
	l.add("a2", false, at("A", size))
	l.add("b", false, at("B", 0))
	l.step()
	l.add("b", true, at("B", 0))
	l.add("b", false, at("B", 0))
	l.drain("a1", "b", "a2")
}

func TestEndlessViewersStarveNobody(t *testing.T) {
	l := newLibrary(t, 1)
	l.add("forecast", false, at("B", 0))
	l.add("lone viewer", true, at("C", 0))
	for i := 0; l.served["forecast"].IsZero() || l.served["lone viewer"].IsZero(); i++ {
		if l.now.Sub(epoch) > 2*maxWait {
			t.Fatal("a recall is starving")
		}
		for j := 0; l.Len() < 10; j++ {
			l.add(fmt.Sprint(i, j), true, at("A", units.Bytes(i+j)*size))
		}
		l.step()
	}
}

func TestAnOverdueQueueDoesNotStarveViewers(t *testing.T) {
	l := newLibrary(t, 1)
	for i := range 200 {
		l.add(fmt.Sprint(i), false, at("A", units.Bytes(i)*size))
	}
	l.now = l.now.Add(2 * maxWait)
	l.step()
	l.add("viewer", true, at("B", 0))
	l.drain()
	if turn := slices.Index(l.order, "viewer"); turn != overdueTurn {
		t.Errorf("the viewer waited for %d titles", turn)
	}
}

func TestTheCopyInADriveIsPreferred(t *testing.T) {
	l := newLibrary(t, 2)
	l.add("first", true, at("B", 0))
	l.step()
	l.add("second", true, at("A", 0), at("B", size))
	if l.drain("first", "second"); l.mounts != 1 {
		t.Errorf("%d mounts", l.mounts)
	}
}

func TestCancelledRecallsAreNotRead(t *testing.T) {
	l := newLibrary(t, 1)
	for i, title := range []string{"a", "b", "c"} {
		l.add(title, true, at("A", units.Bytes(i)*size))
	}
	l.Assign(l.now)
	l.Cancel("a")
	l.Cancel("b")
	l.add("a", true, at("A", 0)) // a new recall, which the end of the cancelled job must not settle
	l.Done(0)
	l.drain("c", "a")
}

func TestAFailedRecallKeepsItsTurnAndGoesToAnotherDrive(t *testing.T) {
	l := newLibrary(t, 2)
	l.add("film", true, at("A", 0), at("B", 0))
	faulty := l.Assign(l.now)[0].Drive
	l.add("later", true, at("C", 0))
	l.Queue.Failed(faulty)
	l.Withdraw(faulty, l.now.Add(time.Hour))
	l.add("film", true, at("B", 0))
	if diff := cmp.Diff([]Job{{1 - faulty, "film", at("B", 0)}}, l.Assign(l.now)); diff != "" {
		t.Error(diff)
	}
}

func TestABorrowedCartridgeIsWantedBackAndCountsInTheWait(t *testing.T) {
	l := newLibrary(t, 2)
	drive, ok := l.Borrow("A", l.now.Add(time.Hour))
	if _, again := l.Borrow("A", l.now); !ok || again {
		t.Fatalf("borrowing gave %v, and then %v", ok, again)
	}
	l.add("film", false, at("A", 0))
	if len(l.Assign(l.now)) != 0 || l.Wanted(l.now, drive) || !l.Wanted(l.now.Add(maxWait), drive) {
		t.Error("the loan should hold until the recall is overdue")
	}
	if wait := l.Waits(l.now)["film"]; wait != time.Hour+25*time.Second {
		t.Errorf("the wait is %v", wait)
	}
	if wait := l.Waits(l.now.Add(61 * time.Minute))["film"]; wait != time.Minute+25*time.Second {
		t.Errorf("a minute late, the wait is %v", wait)
	}
	l.Done(drive)
	if jobs := l.Assign(l.now); len(jobs) != 1 || jobs[0].Drive != drive {
		t.Errorf("the jobs are %v", jobs)
	}
}

func anywhere(rng *rand.Rand, cartridges int) Location {
	return at(fmt.Sprint("C", rng.IntN(cartridges)), units.Bytes(rng.IntN(1799))*size)
}

func TestEstimatesComeTrue(t *testing.T) {
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 0))
		l := newLibrary(t, 1+rng.IntN(4))
		for range 150 {
			l.add(fmt.Sprint(rng.IntN(200)), rng.IntN(3) == 0, []Location{anywhere(rng, 8), anywhere(rng, 8)}[rng.IntN(2):]...)
			if rng.IntN(3) == 0 {
				l.step()
			}
		}
		asked, waits := l.now, l.Waits(l.now)
		if len(waits) != l.Len() {
			t.Fatalf("seed %d: %d estimates for %d recalls", seed, len(waits), l.Len())
		}
		l.drain()
		for title, wait := range waits {
			if took := l.served[title].Sub(asked); (took - wait).Abs() > time.Millisecond {
				t.Fatalf("seed %d: %s was promised in %v and took %v", seed, title, wait, took)
			}
		}
	}
}

// burst returns the mean wait of 500 viewers' recalls from 20 cartridges on two
// drives, with the queue and with first come, first served.
func burst(t testing.TB, seed uint64) (queued, inOrder time.Duration) {
	const n = 500
	rng, l := rand.New(rand.NewPCG(seed, 0)), newLibrary(t, 2)
	var drives [2]unit
	for i := range n {
		where := anywhere(rng, 20)
		l.add(fmt.Sprint(i), true, where)
		// The drive that has the cartridge reads it, or else the first one free.
		u := &drives[0]
		if u.barcode != where.Barcode && (drives[1].barcode == where.Barcode || drives[1].free.Before(u.free)) {
			u = &drives[1]
		}
		u.read(&l.model, u.free, where)
		inOrder += u.free.Sub(time.Time{}) / n
	}
	l.drain()
	for _, served := range l.served {
		queued += served.Sub(epoch) / n
	}
	return queued, inOrder
}

func TestABurstWaitsAtMostAThirdOfFirstComeFirstServed(t *testing.T) {
	for seed := range uint64(5) {
		if queued, inOrder := burst(t, seed); queued > inOrder/3 {
			t.Errorf("seed %d: the mean wait is %v against %v", seed, queued, inOrder)
		}
	}
}

func BenchmarkBurst(b *testing.B) {
	var queued, inOrder time.Duration
	for b.Loop() {
		queued, inOrder = burst(b, 1)
	}
	b.ReportMetric(queued.Minutes(), "min-wait")
	b.ReportMetric(inOrder.Minutes(), "min-wait-fcfs")
	b.ReportMetric(queued.Seconds()/inOrder.Seconds(), "ratio")
}

func BenchmarkWaits(b *testing.B) {
	for _, n := range []int{500, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			rng, l := rand.New(rand.NewPCG(1, 0)), newLibrary(b, 2)
			for i := range n {
				l.add(fmt.Sprint(i), i%10 == 0, anywhere(rng, 100), anywhere(rng, 100))
			}
			for b.Loop() {
				l.Waits(l.now)
			}
		})
	}
}

package vanishing

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const day, week = 24 * time.Hour, 7 * 24 * time.Hour

// store is a library of numbered titles, and a cluster that prunes what is due after a week.
type store struct {
	t       *testing.T
	now     time.Time
	files   map[int]bool
	known   map[int]bool
	history []byte // as after a restart, at every scan
}

func newStore(t *testing.T, titles int) *store {
	s := &store{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), files: map[int]bool{}, known: map[int]bool{}, history: []byte("{}")}
	s.set(0, titles, true)
	s.expect(0, 0, "")
	return s
}

func (s *store) set(from, to int, present bool) {
	for i := from; i < to; i++ {
		if delete(s.files, i); present {
			s.files[i] = true
		}
	}
}

// scan lets some time pass first.
func (s *store) scan(later time.Duration) (pruned int, held error) {
	s.now = s.now.Add(later)
	scan := Scan{At: s.now, Known: len(s.known), Found: len(s.files)}
	for i := range s.known {
		if !s.files[i] {
			scan.Vanished = append(scan.Vanished, fmt.Sprint(i))
		}
	}
	for i := range s.files {
		s.known[i] = true
	}
	var h History
	if err := json.Unmarshal(s.history, &h); err != nil {
		s.t.Fatal(err)
	}
	due, held := h.Note(scan, week)
	s.history, _ = json.Marshal(h)
	for i := range s.known {
		if slices.Contains(due, fmt.Sprint(i)) {
			delete(s.known, i)
		}
	}
	return len(due), held
}

func (s *store) expect(later time.Duration, pruned int, held string) {
	s.t.Helper()
	if got, err := s.scan(later); got != pruned || (err == nil) != (held == "") || !strings.Contains(fmt.Sprint(err), held) {
		s.t.Fatalf("the scan prunes %d, and is held back by %v; want %d and %q", got, err, pruned, held)
	}
}

func TestATitleIsDueOnceEveryScanHasMissedItForLongEnough(t *testing.T) {
	s := newStore(t, 10)
	s.set(0, 2, false)
	s.expect(week, 0, "")
	s.set(1, 2, true)
	s.expect(day, 0, "")
	s.set(1, 2, false)
	s.expect(6*day-time.Second, 0, "")
	s.expect(time.Second, 1, "")
	s.expect(week, 1, "")
}

func TestNeitherTimeNorNewTitlesEndTheHoldOfASuddenLoss(t *testing.T) {
	s := newStore(t, 10)
	s.set(0, 1, false) // this one waits too
	s.expect(day, 0, "")
	s.set(1, 6, false)
	s.expect(2*day, 0, "5 of its 9 titles")
	s.set(100, 200, true)
	for range 10 {
		s.expect(week, 0, "5 of its 9 titles")
	}
}

func TestALossThatSpansScansIsSudden(t *testing.T) {
	s := newStore(t, 100)
	for i := range 5 {
		s.set(10*i, 10*i+10, false)
		s.expect(time.Hour, 0, "")
	}
	s.set(50, 60, false)
	s.expect(time.Hour, 0, "60 of its 100")
	s.expect(2*week, 0, "60 of its 100")
}

func TestTheTitlesOfAWrongStoreDoNotMakeTheLossSeemSmall(t *testing.T) {
	s := newStore(t, 10)
	s.set(0, 10, false)
	s.set(100, 200, true)
	for i := range s.files { // a scan adopts them, and then fails
		s.known[i] = true
	}
	s.expect(day, 0, "10 of its 10")
}

func TestWaitingStartsAnewWhenMostFilesAreBack(t *testing.T) {
	s := newStore(t, 10)
	s.set(0, 9, false)
	s.expect(day, 0, "9 of its 10")
	s.expect(2*week, 0, "9 of its 10")
	s.set(0, 6, true)
	s.expect(day, 0, "")
	s.expect(6*day, 3, "")
}

func TestALibraryThatTurnsOverSteadilyIsPruned(t *testing.T) {
	s := newStore(t, 70)
	for i := range 30 { // each title lives for a week, so as many wait as are there
		s.set(10*i, 10*i+10, false)
		s.set(70+10*i, 80+10*i, true)
		s.expect(day, 10*min(i/7, 1), "")
	}
}

package partial

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestADiskIsHomeToItsShareOfTheTitlesAndOnlyThoseMoveWithIt(t *testing.T) {
	disks := []Disk{{"a", 100}, {"b", 100}, {"c", 200}, {"d", 400}}
	const titles = 8000
	homes := map[Disk]float64{}
	for i := range titles {
		title := fmt.Sprint("film-", i)
		order := Homes(title, disks)
		homes[order[0]]++
		if want, got := slices.DeleteFunc(order, func(d Disk) bool { return d.ID == "a" }), Homes(title, disks[1:]); !slices.Equal(got, want) {
			t.Fatalf("without a, %s has the homes %v, want %v", title, got, want)
		}
	}
	for _, d := range disks {
		if got, want := homes[d]/titles, float64(d.Storage)/800; math.Abs(got-want) > 0.02 {
			t.Errorf("%s is home to %.3f of the titles, want %.3f", d.ID, got, want)
		}
	}
}

func TestKeysAndHomesAreThoseOfEveryRelease(t *testing.T) {
	got := fmt.Sprint(KeyOf("film", "a").Sub(3), Homes("film", []Disk{{"a", 1}, {"b", 1}, {"c", 2}, {"d", 3}}))
	if want := "6448972192730201848 [{d 3 B} {b 1 B} {a 1 B} {c 2 B}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

package optimiser

import "testing"

// A fresh cost looks at every title, so one for each copy would make a round quadratic.
func TestValuingTheCopiesOfAnIdleClusterWorksNoCostOutAfresh(t *testing.T) {
	problem := Problem{Disks: []Disk{{Storage: 1000, Streams: 10}, {Storage: 1000, Streams: 10}}, Day: []Band{{1, 1}}}
	for range 100 {
		problem.Titles = append(problem.Titles, Title{Size: 1, Target: []int{0, 1}})
	}
	p := New(problem)
	for title := range p.Titles {
		if saved := p.Saves(title, 0); saved != 0 {
			t.Fatalf("a copy that nobody wants saves %v viewers", saved)
		}
	}
	if p.work != len(p.Titles) {
		t.Errorf("%d copies took %d changes, so some were made and undone", len(p.Titles), p.work)
	}
}

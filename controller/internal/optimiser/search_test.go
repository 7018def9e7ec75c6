package optimiser

import "testing"

func TestASearchThatRunsOutOfTimeDoesNotFinishItsPassOverTheTitles(t *testing.T) {
	const titles = 20_000
	problem := Problem{Disks: []Disk{{Storage: titles, Streams: 10}, {Storage: titles, Streams: 10}}, Day: []Band{{1, 1}}}
	for i := range titles {
		on := []int{i % 2}
		problem.Titles = append(problem.Titles, Title{Size: 1, Viewers: 1, Load: 20.0 / titles, Target: on, Fixed: on, Stored: on})
	}
	p := New(problem)
	effort := p.Search(t.Context(), SearchOptions{MoveBudget: titles, Expired: func() bool { return p.work > 0 }})
	if p.work == 0 || p.work > titles/10 || effort != (Effort{}) {
		t.Errorf("time ran out after one change, but %d were priced, with an effort of %+v", p.work, effort)
	}
}

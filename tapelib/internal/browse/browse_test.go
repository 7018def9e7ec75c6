package browse

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func TestFrequenciesSettleOnAnyGraph(t *testing.T) {
	for name, c := range map[string]struct {
		links [][]Link
		want  []float64
	}{
		"weighted": {[][]Link{{{0, 9}, {1, 1}}, {{0, 1}, {1, 1}}}, []float64{5. / 6, 1. / 6}},
		"periodic": {[][]Link{{{1, 1}, {2, 1}}, {{0, 1}}, {{0, 1}}}, []float64{0.5, 0.25, 0.25}},
		"in parts": {[][]Link{{{1, 3}, {2, 1}}, {{1, 1}}, {{2, 1}}}, []float64{0, 7. / 12, 5. / 12}},
		"dead end": {[][]Link{{{1, 1}}, nil}, []float64{1. / 3, 2. / 3}},
	} {
		var nodes []Node
		for _, links := range c.links {
			nodes = append(nodes, Node{Links: links})
		}
		got, err := Frequencies(nodes)
		if err != nil || !cmp.Equal(got, c.want, cmpopts.EquateApprox(0, 1e-9)) {
			t.Errorf("%s: got %v, %v, want %v", name, got, err, c.want)
		}
	}
}

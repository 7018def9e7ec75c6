package placement_test

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/placement"
)

func reference(t testing.TB, name string) (p placement.Problem) {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, "reference/"+name+".json"))
	if err == nil {
		err = json.Unmarshal(text, &p)
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestModelsGiveTheReferenceValuesToSixDigits(t *testing.T) {
	// srt, grt, lbf, pooled, clb, lbi, rsi, mti, sti
	for name, want := range map[string][]float64{
		"four-disk":   {0.04317416, 0.01774338, 0.002529923, 0.0007484550, 0.002528958, 0.05508612, 0.1108236, 4.651352, 1.950400},
		"twenty-disk": {0.02101310, 0.01459022, 0.001820824, 7.581356e-14, 0.001667587, 0.6042353, 0.8655087, 21.31170, 14.16446},
		"mixed":       {0.10001472, 0.03867198, 0.01008070, 0.005095909},
	} {
		e, err := placement.Evaluate(t.Context(), reference(t, name))
		if err != nil || e.NotConverged != nil || e.Violations != nil {
			t.Fatal(name, err, e.NotConverged, e.Violations)
		}
		got := []float64{e.Blocking.SRT, e.Blocking.GRT, e.Blocking.LBF, e.Blocking.Pooled}
		if e.Blocking.CLB != nil {
			got = append(got, *e.Blocking.CLB, e.Indices.LBI, e.Indices.RSI, e.Indices.MTI, e.Indices.STI)
		}
		for i := range want {
			if len(got) != len(want) || !(math.Abs(got[i]/want[i]-1) < 5e-7) {
				t.Fatalf("%s: got %v, want %v", name, got, want)
			}
		}
	}
}

func TestSimulationGivesTheReferenceValues(t *testing.T) {
	if testing.Short() {
		t.Skip("plays millions of requests")
	}
	for name, want := range map[string]float64{"four-disk": 0.00616, "twenty-disk": 0.00215, "mixed": 0.0178} {
		if got := simulated(t, reference(t, name), 2_000_000); math.Abs(got/want-1) > 0.05 {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestAShortRunBeatsTheSimpleBaseline(t *testing.T) {
	if testing.Short() {
		t.Skip("plays millions of requests")
	}
	for name, baseline := range map[string]float64{"ts1": 0.00747, "ts1-skewed": 0.00416, "ts5": 0.00782} {
		p := reference(t, name)
		p.Assignment = mustPlan(t, p, placement.Options{Iterations: 1_000_000}).Assignment
		if got := simulated(t, p, 2_000_000); got > baseline {
			t.Errorf("%s: blocks %v, and the baseline %v", name, got, baseline)
		}
	}
}

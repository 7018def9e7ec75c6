package anneal

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"
)

// walk steps left or right over a row of costs.
type walk struct {
	costs    []float64
	at, next int
}

func (w *walk) Propose(rng *rand.Rand) float64 {
	if w.next = w.at + 2*rng.IntN(2) - 1; w.next < 0 || w.next == len(w.costs) {
		return math.Inf(1)
	}
	return w.costs[w.next] - w.costs[w.at]
}
func (w *walk) Accept() { w.at = w.next }
func (w *walk) Reject() {}

func TestAnnealingClimbsOutOfALocalMinimum(t *testing.T) {
	w := &walk{costs: []float64{10, 12, 13, 6, 0, 7}}
	change := Run(t.Context(), w, Schedule{Hot: 5, Cold: 0.01, Steps: 20000}, rand.New(rand.NewPCG(1, 2)))
	if w.at != 4 || change != -10 {
		t.Errorf("ended at %d with change %v, want 4 and -10", w.at, change)
	}
}

func TestAnnealingStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	w := &walk{costs: []float64{1, 0}}
	if Run(ctx, w, Schedule{Hot: 1, Cold: 0.01, Steps: math.MaxInt}, rand.New(rand.NewPCG(1, 2))); w.at != 0 {
		t.Error("a cancelled run moved")
	}
}

package placement_test

import (
	"fmt"

	"example.com/vodplane/placement"
)

func ExamplePredictive() {
	// The one resource here is stream slots.
	sources := []placement.Supply{{Storage: 10, Free: []float64{30}}, {Storage: 10, Free: []float64{30}}}
	titles := []placement.Demand{{Size: 4, Streams: 45, Revenue: 1, Need: []float64{1}, Active: []int{1}}}
	for _, a := range placement.Predictive(sources, titles, placement.PredictiveOptions{}) {
		fmt.Printf("%.0f streams on source %d\n", a.Streams, a.Source)
	}
	// Output:
	// 30 streams on source 1
	// 15 streams on source 0
}

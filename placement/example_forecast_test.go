package placement_test

import (
	"fmt"
	"time"

	"example.com/vodplane/placement"
)

func ExampleDemandModel() {
	var model placement.DemandModel
	var film placement.History
	now := time.Date(2030, time.June, 1, 18, 0, 0, 0, time.UTC)
	for range 8 {
		quarter := placement.Span{From: now, To: now.Add(15 * time.Minute)}
		model.Observe(quarter, []placement.Observation{{History: &film, Requests: 10}})
		now = quarter.To
	}
	outlook := model.At(now).Of(&film, 90*time.Minute)
	fmt.Printf("%.0f requests an hour, %.0f streams at once\n", outlook.Rate*3600, outlook.Rate*outlook.Viewing.Seconds())
	// Output: 40 requests an hour, 60 streams at once
}

func ExamplePredictive() {
	// The one resource here is stream slots.
	sources := []placement.Supply{{Storage: 10, Free: []float64{30}}, {Storage: 10, Free: []float64{30}}}
	titles := []placement.Demand{{Size: 4, Streams: 45, Revenue: 1, Need: []float64{1}, Active: []int{1}}}
	for _, a := range placement.Predictive(sources, titles, 1) {
		fmt.Printf("%.0f streams on source %d\n", a.Streams, a.Source)
	}
	// Output:
	// 30 streams on source 1
	// 15 streams on source 0
}

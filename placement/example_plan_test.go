package placement_test

import (
	"context"
	"fmt"
	"log"

	"example.com/vodplane/placement"
)

// twoSources has a hit and a quiet title, and room for one more copy.
func twoSources() placement.Problem {
	return placement.Problem{
		Sources: []placement.Source{{ID: "d1", Storage: 1, Streams: 10}, {ID: "d2", Storage: 2, Streams: 10}},
		Titles: []placement.Title{
			{ID: "hit", Size: 1, Rate: 5, Holding: 2},
			{ID: "quiet", Size: 1, Rate: 1, Holding: 1},
		},
		Assignment: placement.Assignment{"hit": {"d1"}, "quiet": {"d2"}},
	}
}

func ExampleEvaluate() {
	e, err := placement.Evaluate(context.Background(), twoSources())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f%% refused, and no assignment beats %.1f%%\n", 100*e.Blocking.LBF, 100*e.Blocking.Pooled)
	// Output: 17.9% refused, and no assignment beats 0.5%
}

func ExampleSimulate() {
	s, err := placement.Simulate(context.Background(), twoSources(), placement.SimulateOptions{Requests: 200_000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f%% refused\n", 100*s.Blocking)
	// Output: 18% refused
}

func ExamplePlan() {
	r, err := placement.Plan(context.Background(), twoSources(), placement.Options{Iterations: 20_000, MoveBudget: new(1.0)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Assignment, "moves", r.Moved)
	// Output: map[hit:[d1 d2] quiet:[d2]] moves 1
}

func ExampleSize() {
	p := twoSources()
	p.Sources = p.Sources[1:]
	s, err := placement.Size(context.Background(), p, placement.SizeOptions{Target: 0.01, Iterations: 20_000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Sources, "sources, or", s.OneLost.Sources, "to bear the loss of one")
	// Output: 2 sources, or 3 to bear the loss of one
}

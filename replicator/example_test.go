package replicator_test

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"example.com/vodplane/replicator"
)

// oneTitle is the smallest Cluster.
type oneTitle struct {
	fleet *replicator.Fleet
	title replicator.Title
}

func (c *oneTitle) Fleet() *replicator.Fleet { return c.fleet }

func (c *oneTitle) Unsettled() iter.Seq[*replicator.Title] {
	return slices.Values([]*replicator.Title{&c.title})
}

func (c *oneTitle) HeldBy(string) iter.Seq[*replicator.Title] { return c.Unsettled() }

func (c *oneTitle) Usage(source string) (total replicator.Usage) {
	for on, usage := range c.title.Usage() {
		if on == source {
			total = total.Plus(usage, 1)
		}
	}
	return total
}

// A title moves from one source to another: it is added before it is removed.
func ExampleNext() {
	c := &oneTitle{
		fleet: replicator.NewFleet([]*replicator.Source{{ID: "a", Storage: 10, Up: true}, {ID: "b", Storage: 10, Up: true}}),
		title: replicator.Title{
			ID: "film", Size: 4, MinCopies: 1,
			Replicas: []replicator.Replica{{Source: "a", Class: replicator.Active, Generation: 1}},
			Target:   []replicator.Want{{Source: "b", Kind: replicator.Needed}},
		},
	}
	options := replicator.Options{Now: time.Now()}
	for _, result := range []replicator.Result{replicator.Copied, replicator.Unwatched} {
		step := replicator.Next(c, options).Steps[0]
		c.title, _ = c.title.Start(step, c.fleet, 2, options.Now)
		outcome := replicator.Outcome{Result: result, Generation: c.title.Move(step.Source).Generation}
		c.title, _ = c.title.Finish(step.Source, outcome, c.fleet, options.Now)
		fmt.Println(step.Op, "on", step.Source, "leaves it", c.title.Replica(step.Source).Class)
	}
	fmt.Println("settled:", c.title.Settled(c.fleet))
	// Output:
	// copy on b leaves it active
	// retire on a leaves it spare
	// settled: true
}

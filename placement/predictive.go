package placement

import "example.com/vodplane/placement/internal/predictive"

// Supply is what a source has to give to [Predictive]: its Storage, and what
// is Free of each resource, in any fixed order. One that does not bind is +Inf.
type Supply = predictive.Supply

// Demand is what is expected of a title: Streams at once, each of which earns
// Revenue and takes Need of the resources. A replica takes Size of storage, and
// making one takes Loading, which may be nil. Active, Retiring and Spare list
// the sources, by index, that have a replica of each class, and Barred those
// that must not be chosen.
type Demand = predictive.Demand

// Allocation gives Streams of a Title to a Source, both by index.
type Allocation = predictive.Allocation

// Predictive is predictive placement: it gives the expected streams to sources,
// greedily by revenue, and so names the replicas that are needed. It reuses a
// retiring replica, or else a spare one, before it asks for a new copy.
//
// A source's room is counted in whole multiples of grain streams, which must be
// positive. The published method has a grain of 1.
func Predictive(supplies []Supply, demands []Demand, grain float64) []Allocation {
	return predictive.Allocate(supplies, demands, grain)
}

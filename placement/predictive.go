package placement

import (
	"cmp"

	"example.com/vodplane/placement/internal/predictive"
)

// Supply is what a source has to give to [Predictive].
type Supply struct {
	Storage float64
	// Free has an amount of each resource, in an order that all supplies and
	// demands share. One that does not bind is +Inf.
	Free []float64
}

// Demand is what is expected of a title.
type Demand struct {
	// Size is the storage that a replica takes.
	Size float64
	// Streams are expected at once, and each earns Revenue.
	Streams, Revenue float64
	// Need is what one stream takes of each resource. Loading, which may be nil,
	// is what making a new replica takes.
	Need, Loading []float64
	// Active, Retiring and Spare are the sources, by index, with a replica of that class.
	Active, Retiring, Spare []int
	// Barred sources are given none of the streams.
	Barred []int
}

// Allocation gives Streams of a Title to a Source, both by index.
type Allocation struct {
	Title, Source int
	Streams       float64
}

// PredictiveOptions steer Predictive. The zero value is the published method.
type PredictiveOptions struct {
	// Grain is the number of streams in whose whole multiples a source's room is counted. Zero means 1.
	Grain float64
}

// Predictive is predictive placement: it gives the expected streams to sources,
// greedily by revenue, and so names the replicas that are needed. It reuses a
// retiring replica, or else a spare one, before it asks for a new copy.
func Predictive(supplies []Supply, demands []Demand, o PredictiveOptions) []Allocation {
	allocations := predictive.Allocate(
		convert(supplies, func(s Supply) predictive.Supply { return predictive.Supply(s) }),
		convert(demands, func(d Demand) predictive.Demand { return predictive.Demand(d) }),
		cmp.Or(o.Grain, 1))
	return convert(allocations, func(a predictive.Allocation) Allocation { return Allocation(a) })
}

func convert[From, To any](list []From, each func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}

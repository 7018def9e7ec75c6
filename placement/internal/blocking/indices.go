package blocking

import (
	"math"

	"example.com/vodplane/internal/optimise/instance"
)

// LBI is the root mean square of each source's even share of load, less the mean.
func LBI(in *instance.Instance, a instance.Assignment) float64 {
	return deviation(shares(in, a), in.Load/float64(len(in.Sources)))
}

// STI is the root mean square of each source's single-copy load.
func STI(in *instance.Instance, a instance.Assignment) float64 {
	alone := make([]float64, len(in.Sources))
	for m, holders := range a {
		if len(holders) == 1 {
			alone[holders[0]] += in.Titles[m].Load
		}
	}
	return deviation(alone, 0)
}

// Sharing returns two root mean squares over pairs of sources, of the sum of
// load/copies of the titles on both: RSI about its mean, which is its value
// under CLB, and MTI about its value under full replication.
func Sharing(in *instance.Instance, a instance.Assignment) (rsi, mti float64) {
	sources := len(in.Sources)
	if sources < 2 {
		return 0, 0
	}
	pairs := float64(sources) * float64(sources-1)
	held := make([][]int, sources)
	mean := 0.0
	for m, holders := range a {
		if len(holders) > 1 {
			mean += float64(len(holders)-1) * in.Titles[m].Load / pairs
			for _, j := range holders {
				held[j] = append(held[j], m)
			}
		}
	}
	row := make([]float64, sources)
	for j, titles := range held {
		clear(row)
		for _, m := range titles {
			share := in.Titles[m].Load / float64(len(a[m]))
			for _, k := range a[m] {
				row[k] += share
			}
		}
		for _, shared := range row[:j] {
			rsi += 2 * (shared - mean) * (shared - mean) / pairs
		}
	}
	return math.Sqrt(rsi), math.Hypot(math.Sqrt(rsi), mean-in.Load/float64(sources))
}

func deviation(values []float64, centre float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += (v - centre) * (v - centre)
	}
	return math.Sqrt(sum / float64(len(values)))
}

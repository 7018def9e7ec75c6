// Package resource measures what a stream needs against what a source has
// free. Controllers and agents share it, so both refuse at the same point.
package resource

import (
	"math"

	"example.com/vodplane/internal/units"
)

// Vector is an amount of each resource that streams use: a need, a use or a
// limit. In a limit, zero means that the resource does not bind.
type Vector struct {
	Disk    units.BitRate    `json:"disk_bps,omitempty" minimum:"0"`
	Network units.BitRate    `json:"network_bps,omitempty" minimum:"0"`
	Memory  units.Bytes      `json:"memory,omitempty" minimum:"0"`
	CPU     units.Millicores `json:"cpu_millicores,omitempty" minimum:"0"`
	Streams int64            `json:"streams,omitempty" minimum:"0"`
}

// Need returns what one stream needs.
func Need(rate units.BitRate, memory units.Bytes, cpu units.Millicores) Vector {
	return Vector{Disk: rate, Network: rate, Memory: memory, CPU: cpu, Streams: 1}
}

// WithRate returns a stream's need at another bit rate.
func (v Vector) WithRate(rate units.BitRate) Vector {
	v.Disk, v.Network = rate, rate
	return v
}

// Add returns v + w.
func (v Vector) Add(w Vector) Vector {
	return Vector{v.Disk + w.Disk, v.Network + w.Network, v.Memory + w.Memory, v.CPU + w.CPU, v.Streams + w.Streams}
}

// Sub returns v − w.
func (v Vector) Sub(w Vector) Vector {
	return Vector{v.Disk - w.Disk, v.Network - w.Network, v.Memory - w.Memory, v.CPU - w.CPU, v.Streams - w.Streams}
}

// Bandwidth returns the tighter of a limit's disk and network bandwidth, or
// zero if neither binds.
func (v Vector) Bandwidth() units.BitRate {
	if v.Disk == 0 || v.Network == 0 {
		return max(v.Disk, v.Network)
	}
	return min(v.Disk, v.Network)
}

// Dimension names one resource.
type Dimension string

// The resources. None is what binds on a source that declares no limit.
const (
	None    Dimension = ""
	Disk    Dimension = "disk bandwidth"
	Network Dimension = "network bandwidth"
	Memory  Dimension = "memory"
	CPU     Dimension = "cpu"
	Streams Dimension = "stream slots"
)

// LoadFactor returns max over resources of need / (limit − used), and the
// resource that sets it. The need fits if the factor is at most 1. A resource
// that is needed and used up gives +Inf.
func LoadFactor(need, limit, used Vector) (factor float64, binding Dimension) {
	consider := func(kind Dimension, need, limit, used int64) {
		if limit == 0 || need == 0 {
			return
		}
		ratio := math.Inf(1)
		if limit > used {
			ratio = float64(need) / float64(limit-used)
		}
		if ratio > factor {
			factor, binding = ratio, kind
		}
	}
	consider(Network, int64(need.Network), int64(limit.Network), int64(used.Network))
	consider(Disk, int64(need.Disk), int64(limit.Disk), int64(used.Disk))
	consider(Memory, int64(need.Memory), int64(limit.Memory), int64(used.Memory))
	consider(CPU, int64(need.CPU), int64(limit.CPU), int64(used.CPU))
	consider(Streams, need.Streams, limit.Streams, used.Streams)
	return factor, binding
}

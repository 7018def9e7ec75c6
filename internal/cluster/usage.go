package cluster

import (
	"example.com/vodplane/internal/units"
)

// Usage is how a source's storage is taken, and what is on its way there.
type Usage struct {
	Active, Retiring, Spare units.Bytes
	// Incoming is reserved for copies in flight.
	Incoming        units.Bytes
	Replicas, Moves int
}

// Total returns the storage that is taken or reserved, spare replicas included.
func (u Usage) Total() units.Bytes { return u.Active + u.Retiring + u.Spare + u.Incoming }

// Plus returns u + times·v.
func (u Usage) Plus(v Usage, times int) Usage {
	n := units.Bytes(times)
	return Usage{
		u.Active + n*v.Active, u.Retiring + n*v.Retiring, u.Spare + n*v.Spare, u.Incoming + n*v.Incoming,
		u.Replicas + times*v.Replicas, u.Moves + times*v.Moves,
	}
}

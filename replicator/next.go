package replicator

import (
	"time"

	"example.com/vodplane/internal/cluster"
)

// Class is the stage of a replica's life. In text it is its name, such as "spare".
type Class = cluster.Class

// The replica classes.
const (
	Absent   Class = cluster.Absent   // not on the source
	Active   Class = cluster.Active   // takes viewers, and counts toward the minimum
	Retiring Class = cluster.Retiring // finishes its streams and gets no new ones; then it is Spare
	Spare    Class = cluster.Spare    // bytes intact, but their space counts as free
)

// Op is what a move does. It is a string: the move's name, such as "copy".
type Op = cluster.Op

// The four moves, and what the caller records for each.
const (
	Copy    Op = cluster.Copy    // the source is in Title.Copying, and once the copy is verified the replica is Active
	Retire  Op = cluster.Retire  // the replica is Retiring
	Reclaim Op = cluster.Reclaim // the replica is Active again, with no copy
	Erase   Op = cluster.Erase   // the replica is Absent, or the copy in flight is called off
)

// Source is one disk.
type Source struct {
	ID string
	// Zone names what may fail together. It can be empty.
	Zone string
	// Storage is the space that replicas may take, in bytes.
	Storage int64
	// Down gives the source no copies, and has those that it holds made again
	// elsewhere. If several sources are down and they are the majority, the
	// fault is taken for the caller's own, and nothing is made again.
	Down bool
}

// Title is where one title is, and where it should be.
type Title struct {
	ID string
	// Size is in bytes.
	Size int64
	// MinCopies is how many active replicas it must have, in separate zones
	// where there are any. It is at least 1, and is met whatever the target.
	MinCopies int
	// Replicas gives its class on each source, by id.
	Replicas map[string]Class
	// Copying names the sources to which a copy is in flight.
	Copying []string
	// Target names the sources that should hold it. Their replicas are never given up.
	Target []string
}

// Move is one step toward the target.
type Move struct {
	Op            Op
	Title, Source string
}

// Next returns the moves to start now, in order: a copy may need the space of an
// erasure before it. It counts the copies in flight, so it can be called at any
// time, and returns no moves once the target is met or nothing more can be done.
// It changes neither argument, and fails only if they contradict themselves.
func Next(sources []Source, titles []Title) ([]Move, error) {
	now := time.Unix(0, 0) // long after the zero time, so every wait has run out
	c, err := newInput(sources, titles, now)
	if err != nil {
		return nil, err
	}
	var moves []Move
	for _, step := range Plan(c, cluster.PlanOptions{Now: now}).Steps {
		moves = append(moves, Move{step.Op, step.Title, step.Source})
	}
	return moves, nil
}

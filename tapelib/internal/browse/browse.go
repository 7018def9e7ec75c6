// Package browse derives each object's popularity from how viewers move through
// a browsing graph, and from what each of its nodes plays.
package browse

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// Node is a page or a programme that a viewer visits.
type Node struct {
	// Links lead to the next node. Their weights need not sum to 1. After a node
	// without any, the viewer starts again at a node drawn evenly.
	Links    []Link
	Timeline Timeline
}

// Link is an edge of the graph, with a positive weight.
type Link struct {
	To     int
	Weight float64
}

// Timeline is a tree. A leaf plays one object, and any other node groups its parts.
type Timeline struct {
	// Start is counted from the start of the parent.
	Start float64
	// Object is what a leaf plays, and negative in a group.
	Object int
	Parts  []Timeline
}

// Playouts lists the objects in the order in which they start, with repeats.
func (t Timeline) Playouts() []int {
	var leaves []Timeline
	var visit func(t Timeline, origin float64)
	visit = func(t Timeline, origin float64) {
		if t.Start += origin; t.Object >= 0 {
			leaves = append(leaves, t)
		}
		for _, part := range t.Parts {
			visit(part, t.Start)
		}
	}
	visit(t, 0)
	slices.SortStableFunc(leaves, func(a, b Timeline) int { return cmp.Compare(a.Start, b.Start) })
	objects := make([]int, len(leaves))
	for i, leaf := range leaves {
		objects[i] = leaf.Object
	}
	return objects
}

// Frequencies returns each node's long-run share of visits, for viewers who start anywhere.
//
// Powers of the transition matrix P need not converge, but those of (I + P)/2 do,
// and to the long-run average of P's, even if the graph is periodic or in parts.
func Frequencies(nodes []Node) ([]float64, error) {
	const maxWork, tolerance = 2e9, 1e-12
	n := float64(len(nodes))
	now, next := slices.Repeat([]float64{1 / n}, len(nodes)), make([]float64, len(nodes))
	totals, workPerRound := make([]float64, len(nodes)), n
	for i, node := range nodes {
		for _, link := range node.Links {
			totals[i] += link.Weight
			workPerRound++
		}
	}
	for work := 0.0; work < maxWork; work += workPerRound {
		clear(next)
		var restart, change float64
		for i, node := range nodes {
			if len(node.Links) == 0 {
				restart += now[i] / n
			}
			for _, link := range node.Links {
				next[link.To] += now[i] * link.Weight / totals[i]
			}
		}
		for i := range now {
			step := (next[i] + restart - now[i]) / 2
			now[i] += step
			change += math.Abs(step)
		}
		if change < tolerance {
			return now, nil
		}
	}
	return nil, errors.New("the browsing graph mixes too slowly for its visits to settle: give each object a popularity instead")
}

// Popularity returns, for each of n objects, the sum over nodes of the node's
// frequency times the object's playouts in it.
func Popularity(nodes []Node, frequencies []float64, n int) []float64 {
	popularity := make([]float64, n)
	for i, node := range nodes {
		for _, object := range node.Timeline.Playouts() {
			popularity[object] += frequencies[i]
		}
	}
	return popularity
}

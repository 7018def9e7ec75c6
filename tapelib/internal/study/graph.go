package study

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/vodplane/tapelib/internal/browse"
)

type node struct {
	ID       string             `json:"id"`
	Next     map[string]float64 `json:"next"`
	Timeline []part             `json:"timeline"`
}

type part struct {
	Start  float64 `json:"start"`
	Object string  `json:"object"`
	Parts  []part  `json:"parts"`
}

// browse takes the popularity and the workload from a graph.
func (s *Study) browse(graph []node, objects names) error {
	ids, nodes := names{}, make([]browse.Node, len(graph))
	for _, n := range graph {
		if err := ids.add("node", n.ID); err != nil {
			return err
		}
	}
	for i, n := range graph {
		var err error
		if nodes[i], err = n.resolve(ids, objects); err != nil {
			return fmt.Errorf("node %q: %w", n.ID, err)
		}
	}
	frequencies, err := browse.Frequencies(nodes)
	if err != nil {
		return err
	}
	for i, popularity := range browse.Popularity(nodes, frequencies, len(objects)) {
		s.Problem.Titles[i].Popularity = popularity
	}
	for i, n := range nodes {
		// An object that plays again is still in the cache.
		seen := map[int]bool{}
		s.addRequest(frequencies[i], slices.DeleteFunc(n.Timeline.Playouts(), func(object int) bool {
			again := seen[object]
			seen[object] = true
			return again
		})...)
	}
	if len(s.requests) == 0 {
		return errors.New("no node of the graph plays an object")
	}
	return nil
}

func (n node) resolve(ids, objects names) (resolved browse.Node, err error) {
	for _, id := range slices.Sorted(maps.Keys(n.Next)) {
		to, err := ids.find("node", id)
		if err != nil {
			return resolved, err
		}
		if weight := n.Next[id]; weight < 0 || weight > 1e100 {
			return resolved, fmt.Errorf("its link to %q has the impossible weight %v", id, weight)
		} else if weight > 0 {
			resolved.Links = append(resolved.Links, browse.Link{To: to, Weight: weight})
		}
	}
	resolved.Timeline, err = group(n.Timeline, objects)
	return resolved, err
}

func group(parts []part, objects names) (browse.Timeline, error) {
	whole := browse.Timeline{Object: -1}
	for _, p := range parts {
		var t browse.Timeline
		var err error
		switch {
		case (p.Object == "") == (len(p.Parts) == 0):
			err = errors.New("each part of a timeline has either an object or parts of its own")
		case p.Object == "":
			t, err = group(p.Parts, objects)
		default:
			t.Object, err = objects.find("object", p.Object)
		}
		if err != nil {
			return whole, err
		}
		t.Start = p.Start
		whole.Parts = append(whole.Parts, t)
	}
	return whole, nil
}

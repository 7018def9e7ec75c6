package placement_test

import (
	"strings"
	"testing"

	"example.com/vodplane/placement"
)

func TestASchemeIsReadByItsName(t *testing.T) {
	var s placement.Scheme
	if err := s.Set("RRT"); err != nil || s != placement.RRT || s.String() != "rrt" {
		t.Errorf("got %v, %v", s, err)
	}
	if s.Set("best") == nil {
		t.Error("an unknown name was taken")
	}
}

func TestAnUnknownSchemeIsNotSimulated(t *testing.T) {
	_, err := placement.Simulate(t.Context(), twoSources(), placement.SimulateOptions{Scheme: 9, Requests: 100})
	if err == nil || !strings.Contains(err.Error(), "Scheme(9)") {
		t.Errorf("got %v", err)
	}
}

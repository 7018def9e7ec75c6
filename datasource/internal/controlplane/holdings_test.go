package controlplane

import (
	"reflect"
	"slices"
	"testing"

	"example.com/vodplane/internal/wire/protocol"
)

func TestEveryFieldOfAHoldingReachesTheAudit(t *testing.T) {
	sent := []protocol.Holding{
		{Title: "film", Generation: 7}, {Cartridges: []string{"A"}}, {Moving: true}, {SetAside: true}, {Archived: true},
		{Interest: protocol.Interest{Recalls: 1}}, {Interest: protocol.Interest{Next: []protocol.PrefetchCandidate{{}}}},
	}
	var held holdings
	held.add(slices.Values(sent))
	if got := slices.Collect(held.all); !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v", got)
	}
}

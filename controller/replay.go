package controller

import (
	"context"

	"example.com/vodplane/controller/internal/replay"
)

// ReplayResult is what a replay counted after its warm-up. docs/replay.md
// describes its fields.
type ReplayResult = replay.Result

// Replay runs the scenario in a file on a virtual clock. The policy "default"
// is what a controller runs; "lru" and "p1" to "p4" are there to compare it
// with. progress, which may be nil, is told now and then what share is done.
func Replay(ctx context.Context, scenarioFile, policy string, progress func(done float64)) (ReplayResult, error) {
	scenario, err := replay.ReadScenario(scenarioFile)
	if err != nil {
		return ReplayResult{}, err
	}
	return replay.Run(ctx, scenario, policy, progress)
}

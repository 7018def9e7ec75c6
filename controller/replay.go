package controller

import (
	"cmp"
	"context"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/replay"
)

// ReplayOptions steer Replay. The zero value replays what a controller runs.
type ReplayOptions struct {
	// Policy is "default", or one to compare that with: "offline", "lru", "p1"
	// to "p4", "random2", "random3", "slices" or "slices2".
	Policy string
	// Progress, if set, is told now and then what share is done.
	Progress func(done float64)
}

// ReplayResult is what a replay counted after its warm-up.
type ReplayResult struct {
	Requests int `json:"requests"`
	// Missed requests found the whole title on no disk, and Blocked ones found
	// every disk that had it full. Neither kind was served at once.
	Missed  int `json:"missed"`
	Blocked int `json:"blocked"`
	// Rejected is how many of those were not served within the viewer's patience.
	Rejected int `json:"rejected"`
	// MeanWaitSeconds is over the rest of them.
	MeanWaitSeconds float64   `json:"mean_wait_seconds"`
	CopiedBytes     api.Bytes `json:"copied_bytes"`
	// Moves counts the copies, retirements, reclaims and erasures that were started.
	Moves int `json:"moves"`
	// ArchiveBytes were read from the archive, for viewers and for copies.
	ArchiveBytes api.Bytes `json:"archive_bytes"`
	// WatchedBytes were read by viewers, from the disks or the archive.
	WatchedBytes api.Bytes `json:"watched_bytes"`
}

// Replay runs the scenario in a file on a virtual clock.
func Replay(ctx context.Context, scenarioFile string, o ReplayOptions) (ReplayResult, error) {
	scenario, err := replay.ReadScenario(scenarioFile)
	if err != nil {
		return ReplayResult{}, err
	}
	result, err := replay.Run(ctx, scenario, cmp.Or(o.Policy, "default"), o.Progress)
	return ReplayResult(result), err
}

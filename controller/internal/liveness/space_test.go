package liveness

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

func TestOnlyALargeChangeOfAFileSystemsRoomIsCommitted(t *testing.T) {
	const stored = 400
	source, commits := &state.Source{Agent: state.Agent{Capacity: 1000}}, 0
	for _, step := range []struct {
		free, room units.Bytes
		commits    int
	}{{5000, 1000, 0}, {590, 1000, 0}, {300, 700, 1}, {290, 700, 1}, {310, 700, 1}, {0, 400, 2}, {100, 500, 3}, {5000, 1000, 4}, {900, 1000, 4}} {
		if change := resize(source, &protocol.Space{Free: step.free, Usable: stored + step.free}); change != nil {
			source.Usable, commits = change.Usable, commits+1
		}
		if source.Room() != step.room || commits != step.commits {
			t.Fatalf("with %d free, the room is %d after %d commits; want %d after %d", step.free, source.Room(), commits, step.room, step.commits)
		}
	}
}

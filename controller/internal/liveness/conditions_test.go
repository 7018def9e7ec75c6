package liveness

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

func TestAConditionIsThatOfTheLatestHeartbeatFromTheSourcesOwnFolder(t *testing.T) {
	var conditions Conditions
	source := &state.Source{Source: cluster.Source{ID: "a"}, Agent: state.Agent{Disk: "folder"}}
	for _, step := range []struct {
		boot        string
		sequence    uint64
		fault, want string
	}{{"first", 5, "full", "full"}, {"first", 4, "overtaken", "full"}, {"first", 6, "", ""}, {"second", 1, "unmounted", "unmounted"}} {
		conditions.record(protocol.Heartbeat{Identity: protocol.Identity{Source: "a", Disk: "folder", Boot: step.boot}, Sequence: step.sequence, Fault: step.fault})
		if got := conditions.Of(source).Fault; got != step.want {
			t.Errorf("after %+v the fault is %q", step, got)
		}
	}
	if source.Disk = "new folder"; conditions.Of(source) != (Condition{}) {
		t.Error("a new disk has the old one's fault")
	}
}

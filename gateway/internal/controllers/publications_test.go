package controllers

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/wire/protocol"
)

func TestOneControllerThatIsOpenOrOldCountsForAllWhileItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p publications
		hear := func(controller string, signedPlay bool, says map[string]protocol.Publication) Publication {
			p.note([]string{"a"}, protocol.GatewayHeartbeatResponse{Membership: protocol.Membership{Controller: controller}, SignedPlay: signedPlay, Publications: says})
			return p.of("a")
		}
		yes, no := map[string]protocol.Publication{"a": {Ticket: "t"}}, map[string]protocol.Publication{"a": {Refusal: "no such source"}}
		if hear("c2", true, yes); hear("c1", true, no) != (Publication{yes["a"], true}) {
			t.Error("a controller that does not yet know the archive stops it")
		}
		if hear("c3", false, no); hear("c2", true, yes).SignedPlay {
			t.Error("a controller without signed play does not count")
		}
		if hear("c3", true, nil); !strings.Contains(hear("c2", true, yes).Refusal, "c3 is of an earlier release") || p.of("a").Ticket != "" {
			t.Error("an old controller does not count")
		}
		time.Sleep(time.Minute)
		if hear("c2", true, yes) != (Publication{yes["a"], true}) {
			t.Error("a controller that has gone still counts")
		}
		if p.revoke(); p.of("a").Ticket != "" {
			t.Error("a gateway that is refused keeps its ticket")
		}
	})
}

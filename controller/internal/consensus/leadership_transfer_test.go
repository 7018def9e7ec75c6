package consensus

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/problem"
)

// These attempts are past the check of the successor, as when it is lost in mid-transfer.
func TestChangesGoOnAfterHandOversToAMemberThatIsLost(t *testing.T) {
	t.Parallel()
	a := newMember(t, "a")
	b, c := newMember(t, "b", a), newMember(t, "c", a)
	must(t, c.stop())
	addToken(t, "missed", a, b)
	leader := awaitLeading(t, a, b)
	for range 2 {
		if err := leader.transferTo(t.Context(), leader.Term(), Member{ID: "c", Address: c.config.Address}, handOverTime); !problem.Is(err, problem.NoLeader) {
			t.Fatalf("handing over to a member that is gone: %v", err)
		}
	}
	must(t, awaitLeading(t, a, b).Commit(t.Context(), &state.AddToken{Token: state.Token{Name: "later", Hash: "later"}}))
	awaitEqual(t, a, b)
}

package httpapi

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

func TestAnAuditThatFindsAnAdoptedTitleCanBeCommittedAtEveryLevel(t *testing.T) {
	found := protocol.Outcome{Title: "film", Result: protocol.Found, Generation: 1, Digest: manifest.Digest{1}, Version: manifest.Digest{2}}
	for level := feature.Level1; level <= feature.Supported; level++ {
		change := reportAt(level, protocol.Report{Audit: true, Outcomes: []protocol.Outcome{found}})
		if _, err := (state.Command{Change: change, Level: level}).Encode(); err != nil {
			t.Errorf("at level %d: %v", level, err)
		}
		if got, whole := change.Outcomes[0], level >= feature.Level2; (got.Version == found.Version) != whole || (got.Digest == found.Digest) != whole {
			t.Errorf("at level %d the outcome is %+v", level, got)
		}
	}
}

package configs

import (
	"os/exec"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func TestACriticalAlertFiresWhenNoControllerAnswersOrLeads(t *testing.T) {
	check := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "test", "rules", "testdata/alerts_test.yaml")
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}

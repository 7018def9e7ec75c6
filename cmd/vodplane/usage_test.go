package main

import (
	"strings"
	"testing"
)

func TestAWrongCommandLineSaysWhatIsWanted(t *testing.T) {
	mustFail(t, "show takes ID, but was given none\nUsage: vodplane title show ID", "title", "show")
	mustFail(t, `list takes no arguments, but was given ["x"]`, "title", "list", "x")
	mustFail(t, `tape has no command "eject": it has layout, reindex, status`, "tape", "eject")
	mustFail(t, "vodplane agent --help lists the flags", "agent", "--colour")
}

func TestHelpShowsNoDefaultForAnUnsetQuantity(t *testing.T) {
	help := mustRun(t, "agent", "--help")
	if strings.Contains(help, "(default 0") || !strings.Contains(help, "(default 18 TB)") {
		t.Errorf("the defaults are wrong in:\n%s", help)
	}
}

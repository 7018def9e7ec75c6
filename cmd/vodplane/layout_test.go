package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func tapeLayoutFile(t *testing.T, capacity string) string {
	path := filepath.Join(t.TempDir(), "layout.json")
	text := `{"tapes": 1, "capacity": ` + capacity + `, "objects": [{"id": "a", "size": 3, "popularity": 0.25},
		{"id": "b", "size": 3, "popularity": 0.25}, {"id": "c\u001b", "size": 3, "popularity": 0.5}]}`
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTapeLayoutPrintsTheOrderAndItsTimes(t *testing.T) {
	path := tapeLayoutFile(t, "9")
	got := mustJSON[tapeLayoutResult](t, "tape", "layout", path, "--compare", "--recalls", "20000")
	// An object takes 30 s to wind past, and the mean seek passes 9/8 of one.
	if slices.Index(got.Tapes[0], "c\x1b") != 1 || math.Abs(got.Expected.Seek-33.75) > 1e-6 || math.Abs(got.Simulated.Seek-33.75) > 0.5 || len(got.Comparison) != 8 {
		t.Errorf("got %+v", got)
	}
	if text := mustRun(t, "tape", "layout", path, "--compare", "--recalls", "100"); !strings.Contains(text, `, c\x1b, `) || !strings.Contains(text, "sisa") {
		t.Errorf("got %s", text)
	}
}

func TestTapeLayoutFailsWithTheCause(t *testing.T) {
	mustFail(t, "no room for 1", "tape", "layout", tapeLayoutFile(t, "8"))
	mustFail(t, "unknown layout method", "tape", "layout", tapeLayoutFile(t, "9"), "--method", "best")
	mustFail(t, "--time must be", "tape", "layout", tapeLayoutFile(t, "9"), "--time", "0s")
}

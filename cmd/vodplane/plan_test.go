package main

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/placement"
)

// Each source is offered a load of 6 on 10 streams, and has room for both titles.
const twoSourceProblem = `{
"sources": [{"id": "d1", "storage": 2, "streams": 10}, {"id": "d2", "storage": 2, "streams": 10}],
"titles": [{"id": "a", "size": 1, "rate": 3, "holding": 2}, {"id": "b", "size": 1, "rate": 6, "holding": 1}],
"assignment": {"a": ["d1"], "b": ["d2"]}}`

const erlang6on10, erlang12on20 = 0.04314184, 0.009795639

func saveProblem(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEvaluatePrintsEveryModelUnderItsDocumentedKey(t *testing.T) {
	got := mustJSON[struct{ Blocking, Indices map[string]float64 }](t, "evaluate", saveProblem(t, "p.json", twoSourceProblem))
	for key, want := range map[string]float64{"srt": erlang6on10, "grt": erlang6on10, "lbf": erlang6on10, "clb": erlang6on10, "pooled": erlang12on20} {
		if math.Abs(got.Blocking[key]-want) > 1e-7 {
			t.Errorf("%s is %v, want %v", key, got.Blocking[key], want)
		}
	}
	for key, want := range map[string]float64{"lbi": 0, "rsi": 0, "mti": 6, "sti": 6} {
		if index, ok := got.Indices[key]; !ok || index != want {
			t.Errorf("%s is %v, want %v", key, index, want)
		}
	}
}

func TestAPrintedPlanCanBeSimulated(t *testing.T) {
	problem := saveProblem(t, "p.json", twoSourceProblem)
	plan := saveProblem(t, "plan.json", mustRun(t, "plan", problem, "--iterations", "5000", "--json"))
	got := mustJSON[placement.Simulation](t, "simulate", problem, "--assignment", plan, "--requests", "300000")
	if got.Interval[0] > erlang12on20 || got.Interval[1] < erlang12on20 || got.Interval[1] > 2*erlang12on20 {
		t.Errorf("got %+v, want the pooled limit %v, which full replication reaches", got, erlang12on20)
	}
}

func TestPlanReportsBeforeAfterAndTheSizeToMove(t *testing.T) {
	stdout, stderr, _ := execute(t, "plan", saveProblem(t, "p.json", twoSourceProblem), "--iterations", "5000", "--move-budget", "1.5")
	for _, want := range []string{"Blocking before 4.31%", "Blocking after", "Titles changed 1 of 2", "To move 1 "} {
		if !strings.Contains(strings.Join(strings.Fields(stdout), " ")+" ", want) {
			t.Errorf("no %q in:\n%s", want, stdout)
		}
	}
	if !strings.Contains(stderr, "blocking about") || strings.ContainsAny(stderr, "\r\x1b") {
		t.Errorf("progress is %q, want plain lines", stderr)
	}
}

func TestAnInterruptedPlanPrintsItsBestSoFar(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var stdout, stderr bytes.Buffer
	status := run(ctx, []string{"plan", saveProblem(t, "p.json", twoSourceProblem), "--time", "1h", "--json"}, &stdout, &stderr)
	var plan placement.Result
	if err := json.Unmarshal(stdout.Bytes(), &plan); err != nil || status != 0 || len(plan.Assignment) != 2 || !strings.Contains(stderr.String(), "Interrupted") {
		t.Errorf("status %d, %v, output %q and %q", status, err, stdout.String(), stderr.String())
	}
}

func TestSizeTakesACatalogueAndSourcesFromFlags(t *testing.T) {
	// A load of 12 needs 20 streams to stay within 1%.
	titles := saveProblem(t, "titles.csv", "Title;Size (GB);Requests per day;Duration\na;1,5;96;90 min\nb;2;72;2h\n")
	got := mustJSON[placement.Sizing](t, "size", titles, "--storage", "1TB", "--streams", "7", "--target", "1%", "--iterations", "5000")
	if got.Sources != 3 || got.OneLost.Sources != 4 {
		t.Errorf("got %+v, want 3 sources, and 4 to bear a loss", got)
	}
}

func TestPlanningCommandsNameWhatIsWrong(t *testing.T) {
	problem := saveProblem(t, "p.json", twoSourceProblem)
	titles := saveProblem(t, "titles.csv", "id,size,rate,holding\na,1,1,1\n")
	needy := saveProblem(t, "p.json", strings.Replace(twoSourceProblem, `"holding": 2`, `"holding": 2, "min_copies": 2`, 1))
	mustFail(t, "move budget is 0.75 short", "plan", needy, "--move-budget", "0.25", "--iterations", "100")
	mustFail(t, "bare number", "plan", problem, "--move-budget", "5GB")
	mustFail(t, `unknown method "best"`, "plan", problem, "--method", "best")
	mustFail(t, "lists its own sources", "plan", problem, "--streams", "5")
	mustFail(t, "--storage and --streams", "plan", titles)
	mustFail(t, "--sources", "plan", titles, "--storage", "5", "--streams", "5")
	mustFail(t, "no assignment", "evaluate", titles, "--storage", "5", "--streams", "5", "--sources", "1")
	mustFail(t, "write 0.01 or 1%", "size", problem, "--target", "1")
	mustFail(t, "--requests", "simulate", problem, "--requests", "0")
	mustFail(t, "takes PROBLEM", "evaluate")
}

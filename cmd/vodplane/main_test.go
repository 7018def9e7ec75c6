package main

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
)

// execute runs a command line in this process.
func execute(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, errOut bytes.Buffer
	status = run(t.Context(), args, &out, &errOut)
	return out.String(), errOut.String(), status
}

// mustRun returns what a command line that must succeed prints.
func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, status := execute(t, args...)
	if status != 0 {
		t.Fatalf("vodplane %s failed: %s", strings.Join(args, " "), stderr)
	}
	return stdout
}

// mustJSON runs a command line with --json and decodes its result.
func mustJSON[T any](t *testing.T, args ...string) (result T) {
	t.Helper()
	stdout := mustRun(t, append(args, "--json")...)
	if err := json.Unmarshal([]byte(stdout), &result); err != nil {
		t.Fatalf("vodplane %s printed %q: %v", strings.Join(args, " "), stdout, err)
	}
	return result
}

// mustFail checks that a command line fails with a message that names the cause.
func mustFail(t *testing.T, cause string, args ...string) {
	t.Helper()
	if _, stderr, status := execute(t, args...); status == 0 || !strings.Contains(stderr, cause) {
		t.Errorf("vodplane %s: status %d, message %q; want a failure that names %q", strings.Join(args, " "), status, stderr, cause)
	}
}

func TestAnUnknownFlagIsNamed(t *testing.T) {
	mustFail(t, "--colour", "--colour")
}

func TestUsersTextStaysInItsCell(t *testing.T) {
	var out bytes.Buffer
	r := newReport(&out)
	r.row("a\tb\n\x1b[31m", "é")
	if err := r.out.Flush(); err != nil || out.String() != `a\tb\n\x1b[31m  é`+"\n" {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

package main

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

var promise = flag.Bool("promise", false, "add what is new to the lists in testdata/promises")

// keepPromises compares what the product has today with a list of what has been
// released. Nothing ever leaves a list, and only -promise adds to one, so that
// no name becomes public by accident.
func keepPromises(t *testing.T, list string, today []string) {
	t.Helper()
	path := filepath.Join("testdata", "promises", list)
	text, err := os.ReadFile(path)
	if err != nil && (!*promise || !os.IsNotExist(err)) {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	if broken := missingFrom(today, promised); len(broken) > 0 {
		t.Fatalf("these were released, and are gone or changed:\n%s", strings.Join(broken, "\n"))
	}
	switch added := missingFrom(promised, today); {
	case len(added) == 0 || t.Failed():
	case *promise:
		all := slices.Sorted(slices.Values(append(promised, added...)))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		t.Errorf("these are new. To keep them for ever, run go test ./cmd/vodplane -run Promise -promise\n%s", strings.Join(added, "\n"))
	}
}

// missingFrom returns the wanted lines that are not among those had, in order and once each.
func missingFrom(had, wanted []string) []string {
	had = slices.Sorted(slices.Values(had))
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(wanted))), func(line string) bool {
		_, found := slices.BinarySearch(had, line)
		return found
	})
}

func TestPromisedCommandsFlagsAndOutputAreKept(t *testing.T) {
	var today []string
	for _, cmd := range commands(newRootCommand()) {
		today = append(today, cmd.CommandPath())
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			today = append(today, fmt.Sprintf("%s --%s %s", cmd.CommandPath(), f.Name, f.Value.Type()))
		})
	}
	// Most results are types of the public packages. These are the fields of the commands' own.
	tag := regexp.MustCompile(`json:"(\w+)`)
	files := []string{"../../internal/auth/secrets/renew.go"}
	if err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			files = append(files, path)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	for _, path := range files {
		for _, m := range tag.FindAllStringSubmatch(readPage(t, path), -1) {
			today = append(today, "JSON field "+m[1])
		}
	}
	keepPromises(t, "commands.txt", today)
}

func TestPromisedDefaultsOfFlagsAreKept(t *testing.T) {
	var today []string
	for _, cmd := range commands(newRootCommand()) {
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			today = append(today, fmt.Sprintf("%s --%s %q", cmd.CommandPath(), f.Name, f.DefValue))
		})
	}
	keepPromises(t, "defaults.txt", today)
}

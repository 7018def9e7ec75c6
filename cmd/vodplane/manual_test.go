package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"example.com/vodplane/internal/testenv"
)

func readPage(t *testing.T, path string) string {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func TestTheCommandsAndFlagsThatTheManualNamesExist(t *testing.T) {
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	code := regexp.MustCompile("(?s)```.*?```|`[^`]+`")
	call := regexp.MustCompile("(?m)(?:^ *|[`(]|(?:do|sudo|exec|&&|;|\\|) |=\\S* |\\./|bin/|cmd/)vodplane ([a-z][^`\n#|;&)]*)")
	image, variable := regexp.MustCompile(` [\w./-]*vodplane:\S+ ([a-z])`), regexp.MustCompile(`VODPLANE_([A-Z0-9_]+)(=\S+ go test)?`)
	for _, page := range testenv.Pages(t) {
		text := strings.ReplaceAll(readPage(t, filepath.Join(testenv.Root(t), page)), "\\\n", " ")
		text = image.ReplaceAllString(text, "\nvodplane $1") // what follows a container's image is its command line
		for _, name := range variable.FindAllStringSubmatch(text, -1) {
			if name[2] == "" && !hasFlag(root, strings.ToLower(strings.ReplaceAll(name[1], "_", "-"))) {
				t.Errorf("%s has %s, which no command reads", page, name[0])
			}
		}
		for _, line := range call.FindAllStringSubmatch(strings.Join(code.FindAllString(text, -1), "\n"), -1) {
			if err := checkCall(root, strings.Fields(line[1])); err != nil {
				t.Errorf("%s has \"vodplane %s\": %v", page, line[1], err)
			}
		}
	}
}

// checkCall says whether the words name a command, and only flags that it takes.
func checkCall(root *cobra.Command, words []string) error {
	cmd, rest, err := root.Find(words)
	if err != nil {
		return err
	}
	if cmd.HasSubCommands() && len(rest) > 0 && regexp.MustCompile(`^[a-z][a-z-]*$`).MatchString(rest[0]) {
		return fmt.Errorf("%s has no command %s", cmd.Name(), rest[0])
	}
	for _, word := range rest {
		if flag := regexp.MustCompile(`^\[?--([a-z-]+)`).FindStringSubmatch(word); flag != nil && flag[1] != "help" && cmd.Flag(flag[1]) == nil {
			return fmt.Errorf("%s has no flag --%s", cmd.Name(), flag[1])
		}
	}
	return nil
}

func TestVersionAndCompletionPrint(t *testing.T) {
	if got := mustJSON[struct{ Version, Platform string }](t, "version"); got.Version == "" || !strings.Contains(got.Platform, "/") {
		t.Errorf("version: %+v", got)
	}
	if got := mustRun(t, "__complete", "title", "ex"); !strings.Contains(got, "explain") {
		t.Errorf("completion: %q", got)
	}
}

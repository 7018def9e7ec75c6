package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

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

func TestTheConfigurationPageNamesEveryKeyAndNoOther(t *testing.T) {
	page := readPage(t, filepath.Join(testenv.Root(t), "docs", "configuration.md"))
	named := map[string]bool{}
	for _, row := range regexp.MustCompile("(?m)^\\| (`[^|]+) \\|").FindAllStringSubmatch(page, -1) {
		for key := range strings.SplitSeq(row[1], ", ") {
			named[strings.Trim(key, "`")] = true
		}
	}
	root := newRootCommand()
	for _, path := range [][]string{{"controller"}, {"agent"}, {"gateway"}, {"dev"}, {"source", "list"}} {
		cmd, _, err := root.Find(path)
		if err != nil {
			t.Fatal(err)
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !named[f.Name] {
				t.Errorf("docs/configuration.md lacks the key %q of %s", f.Name, cmd.Name())
			}
		})
	}
	for key := range named {
		if !hasFlag(root, key) {
			t.Errorf("docs/configuration.md has %q, which is no key", key)
		}
	}
}

func TestTheManualsLinksCommandsAndFlagsExist(t *testing.T) {
	top := testenv.Root(t)
	pages, _ := filepath.Glob(filepath.Join(top, "docs", "*.md"))
	readme := filepath.Join(top, "README.md")
	for _, path := range append(pages, readme) {
		page, name := readPage(t, path), filepath.Base(path)
		if path != readme && !strings.Contains(readPage(t, readme), "(docs/"+name+")") {
			t.Errorf("the README's table lacks %s", name)
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		code := strings.Join(regexp.MustCompile("(?s)```.*?```|`[^`]+`").FindAllString(page, -1), "\n")
		for _, line := range regexp.MustCompile("(?m)(?:^|`|do )vodplane ([a-z][^`\n#|;&]*)").FindAllStringSubmatch(code, -1) {
			words := strings.Fields(line[1])
			root := newRootCommand()
			root.InitDefaultCompletionCmd()
			cmd, _, err := root.Find(words)
			for _, word := range words {
				if flag, ok := strings.CutPrefix(word, "--"); err != nil || ok && flag != "help" && !hasFlag(cmd, flag) {
					t.Errorf("%s has \"vodplane %s\", which does not work: %v", name, line[1], err)
					break
				}
			}
		}
	}
}

func TestVersionAndCompletionPrint(t *testing.T) {
	if got := mustJSON[struct{ Version, Platform string }](t, "version"); got.Version == "" || !strings.Contains(got.Platform, "/") {
		t.Errorf("version: %+v", got)
	}
	if got := mustRun(t, "__complete", "title", "ex"); !strings.Contains(got, "explain") {
		t.Errorf("completion: %q", got)
	}
}

// Package manual checks the manual against itself and against the code, without running anything.
package manual

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/vodplane/internal/testenv"
)

func project(t *testing.T) fs.FS { return os.DirFS(testenv.Root(t)) }

func read(t *testing.T, files fs.FS, name string) string {
	t.Helper()
	data, err := fs.ReadFile(files, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan  = regexp.MustCompile("`[^`]*`")
	// link finds the target of an inline link or image, of a link's definition, and of an HTML tag.
	link = regexp.MustCompile(`(?m)\]\(<?([^)\s>]*)|^\[[^\]]+\]: +(\S+)|<\w+ [^>]*(?:src|href)="([^"]*)"`)
)

// linksOf returns the targets of a page's links.
func linksOf(text string) (targets []string) {
	for _, found := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(text, ""), ""), -1) {
		targets = append(targets, strings.Join(found[1:], ""))
	}
	return targets
}

// anchorsOf returns the names that GitHub gives a page's headings.
func anchorsOf(text string) (anchors []string) {
	seen := map[string]int{}
	for _, heading := range regexp.MustCompile(`(?m)^#+ +(.*)`).FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
		words := regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`).ReplaceAllString(strings.TrimSpace(heading[1]), "")
		anchor := strings.ToLower(strings.ReplaceAll(words, " ", "-"))
		if seen[anchor]++; seen[anchor] > 1 {
			anchor = fmt.Sprintf("%s-%d", anchor, seen[anchor]-1)
		}
		anchors = append(anchors, anchor)
	}
	return anchors
}

// follow returns the file that a link on a page leads to, or "" for a link to another site, which is not fetched.
func follow(files fs.FS, page, target string) (string, error) {
	to, err := url.Parse(target)
	if err != nil || to.Scheme != "" {
		return "", err
	}
	name := page
	if to.Path != "" {
		name = path.Join(path.Dir(page), to.Path)
	}
	if _, err := fs.Stat(files, name); err != nil || to.Fragment == "" {
		return name, err
	}
	text, err := fs.ReadFile(files, name)
	if err == nil && !slices.Contains(anchorsOf(string(text)), to.Fragment) {
		err = fmt.Errorf("%s has no such heading", name)
	}
	return name, err
}

func TestEveryLinkWorksAndTheReadmeLeadsToEveryPage(t *testing.T) {
	files, pages := project(t), testenv.Pages(t)
	listed := map[string]bool{"README.md": true}
	for _, page := range pages {
		for _, target := range linksOf(read(t, files, page)) {
			name, err := follow(files, page, target)
			if err != nil {
				t.Errorf("%s links to %s: %v", page, target, err)
			}
			listed[name] = listed[name] || page == "README.md"
		}
	}
	for _, page := range pages {
		if !listed[page] {
			t.Errorf("the README does not link to %s", page)
		}
	}
}

// eachFile visits the project's own files, without the data of tests and what a build leaves.
func eachFile(t *testing.T, visit func(name, text string)) {
	files := project(t)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "testdata", "node_modules", "dist"}, entry.Name()):
			return fs.SkipDir
		case entry.Type().IsRegular() && name != "vodplane":
			visit(name, read(t, files, name))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestPagesThatTheCodeAndTheConfigsNameExist(t *testing.T) {
	// What follows a slash is part of another path, or of another project's URL.
	named := regexp.MustCompile(`(?:^|[^\w/])(docs/[\w/-]+\.\w+(?:#[\w-]+)?)`)
	eachFile(t, func(name, text string) {
		for _, found := range named.FindAllStringSubmatch(text, -1) {
			if _, err := follow(project(t), "README.md", found[1]); err != nil {
				t.Errorf("%s names %s: %v", name, found[1], err)
			}
		}
	})
}

// The reference is made from running processes, so it would miss a metric that needs a setting which they lack.
func TestMetricsThatTheCodeAndTheManualNameAreInTheReference(t *testing.T) {
	reference, named := read(t, project(t), "docs/metrics.md"), regexp.MustCompile(`\b(vodplane_\w*?[a-z])(?:_bucket|_sum|_count)?["{[)`+"`]")
	eachFile(t, func(name, text string) {
		if ext := path.Ext(name); ext != ".go" && ext != ".md" || strings.HasSuffix(name, "_test.go") {
			return
		}
		for _, found := range named.FindAllStringSubmatch(text, -1) {
			if !strings.Contains(reference, "`"+found[1]+"`") {
				t.Errorf("%s names %s, which no process of metricsByProcess in cmd/vodplane has", name, found[1])
			}
		}
	})
}

func TestABrokenLinkIsNoticed(t *testing.T) {
	files := fstest.MapFS{"a/b.md": {Data: []byte("# It's `--new`, [too](c.md)\n## Twice\n## Twice\n```sh\n# A comment\n```\n")}, "c.png": {}}
	for text, works := range map[string]bool{
		"[x](#its---new-too)": true, "[x](b.md#twice-1)": true, "![x](../c.png)": true, "[x](https://example.com/#y)": true,
		"[x](#a-comment)": false, "[x](b.md#twice-2)": false, "![x](c.png)": false, `<img alt="x" src="c.png">`: false, "[x]: B.md": false, "[`x`](../../c.png)": false,
	} {
		targets := linksOf(text + "\n`[y](code)`")
		if len(targets) != 1 {
			t.Fatalf("%s has the links %q", text, targets)
		}
		if _, err := follow(files, "a/b.md", targets[0]); (err == nil) != works {
			t.Errorf("%s: %v", text, err)
		}
	}
}

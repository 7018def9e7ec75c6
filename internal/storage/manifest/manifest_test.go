package manifest

import (
	"strings"
	"testing"
)

func TestOnlyFilesThatCanShareAFolderAreValid(t *testing.T) {
	for cause, names := range map[string][]string{
		"":                         {"a", "a b/é", "b/c"},
		"no files":                 {},
		"repeated":                 {"a", "a"},
		"out of order":             {"b", "a"},
		"both a file and a folder": {"a", "a.ts", "a/b"},
		"inside the title":         {"../a"},
		"limit of 255":             {strings.Repeat("x", 256)},
		"limit of 1024":            {strings.Repeat("x/", 600) + "x"},
	} {
		var m Manifest
		for _, name := range names {
			m = append(m, File{Name: name})
		}
		if err := m.Validate(); (err == nil) != (cause == "") || err != nil && !strings.Contains(err.Error(), cause) {
			t.Errorf("%.30q: got %v, want %q", names, err, cause)
		}
	}
}

func TestADigestCoversAPackagesNamesButNotASingleFiles(t *testing.T) {
	a, b, c := File{"a", 1, Digest{1}}, File{"b", 1, Digest{1}}, File{"c", 1, Digest{2}}
	if (Manifest{a}).Digest() != (Manifest{b}).Digest() || (Manifest{a, c}).Digest() == (Manifest{b, c}).Digest() {
		t.Error("a renamed file must be the same title, and a renamed segment another")
	}
}

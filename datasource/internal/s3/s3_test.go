package s3

import (
	"errors"
	"testing"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
)

func TestAnObjectIsTheListedOneUnlessItsSizeTagOrTimeShowsAChange(t *testing.T) {
	at := time.Date(2026, 1, 1, 12, 0, 0, 500e6, time.UTC)
	for name, c := range map[string]struct {
		listedTag string
		got       filetree.Object
		changed   bool
	}{
		"the same":                       {"a", filetree.Object{Tag: "a", Modified: at.Truncate(time.Second)}, false},
		"noted a moment later":           {"a", filetree.Object{Tag: "a", Modified: at.Add(time.Second)}, false},
		"dated by a slow upload's start": {"a", filetree.Object{Tag: "a", Modified: at.Add(-10 * time.Minute)}, false},
		"another tag":                    {"a", filetree.Object{Tag: "b", Modified: at}, true},
		"another size":                   {"a", filetree.Object{Tag: "a", Modified: at, Size: 1}, true},
		"rewritten under a stale tag":    {"a", filetree.Object{Tag: "a", Modified: at.Add(2 * time.Second)}, true},
		"an old file under a stale tag":  {"a", filetree.Object{Tag: "a", Modified: at.AddDate(0, 0, -1)}, true},
		"untagged, and the same":         {"", filetree.Object{Modified: at.Truncate(time.Second)}, false},
		"untagged, and earlier":          {"", filetree.Object{Modified: at.Add(-time.Second)}, true},
		"untagged, and later":            {"", filetree.Object{Modified: at.Add(time.Second)}, true},
	} {
		if err := compare(filetree.Object{Tag: c.listedTag, Modified: at}, c.got); errors.Is(err, objectarchive.ErrChanged) != c.changed {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

package s3

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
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

func TestAnObjectThatIsDescribedButNotSentIsNotConfirmed(t *testing.T) {
	var large []string
	for i := range confirmedFiles + 1 {
		large = append(large, fmt.Sprintf("talk/%d.ts", i))
	}
	for name, c := range map[string]struct {
		keys              []string
		unreadable, class string
		code              string
		cold              bool
	}{
		"a film in an archive tier":  {[]string{"film.mp4"}, "film.mp4", tiered, "InvalidObjectState", true},
		"a package's last segment":   {large[:9], large[8], "STANDARD", "InvalidObjectState", true},
		"a large package's segment":  {large, large[1], tiered, "InvalidObjectState", true},
		"a film with a withheld key": {[]string{"film.mp4"}, "film.mp4", "STANDARD", "AccessDenied", false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newService(t, c.keys...)
			var restored atomic.Bool
			s.classes[c.unreadable] = c.class
			s.intercept = func(w http.ResponseWriter, r *http.Request) bool {
				refused := r.Method == http.MethodGet && keyOf(r) == c.unreadable && !restored.Load()
				if refused {
					refuse(w, http.StatusForbidden, c.code, "")
				}
				return refused
			}
			store, objects := s.store(), objectsAt(c.keys...)
			must(t, store.Verify(t.Context(), objects))
			if err := store.Confirm(t.Context(), objects); err == nil || errors.Is(err, objectarchive.ErrCold) != c.cold {
				t.Errorf("got %v", err)
			}
			if _, _, skipped := scan(t, store, "."); (skipped[c.unreadable] != nil) != c.cold {
				t.Errorf("the next scan leaves out %q", skipped)
			}
			restored.Store(true)
			if _, _, skipped := scan(t, store, "."); len(skipped) > 0 {
				t.Errorf("after a restore a scan leaves out %q", skipped)
			}
			must(t, store.Confirm(t.Context(), objects))
		})
	}
}

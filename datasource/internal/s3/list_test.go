package s3

import (
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestNoHeaderOfAnObjectKeepsItFromBeingRead(t *testing.T) {
	s := newService(t, "film.mp4")
	s.intercept = func(w http.ResponseWriter, _ *http.Request) bool {
		for _, name := range []string{"Expires", "X-Amz-Restore", "X-Amz-Tagging-Count", "X-Amz-Tagging", "X-Amz-Expiration", "X-Minio-Source-Mtime", "X-Amz-Meta-Name"} {
			w.Header().Set(name, "0 %zz é")
		}
		return false
	}
	store := s.store()
	library, _, _ := scan(t, store, ".")
	if content, err := fs.ReadFile(library, "film.mp4"); string(content) != "film.mp4" {
		t.Errorf("got %q and %v", content, err)
	}
	must(t, store.Confirm(t.Context(), objectsAt("film.mp4")))
}

func TestNoKeyHidesAnother(t *testing.T) {
	sound := []string{"a/b.mp4", "c+d %2B%.mp4", "clip.mp4", "replaced \ufffd.mp4", strings.Repeat("z", maxKey)}
	odd := []string{"\x01.mp4", "../up.mp4", "/top.mp4", "a", "a//c.mp4", "clip.mp4/poster.jpg", "latin\xe9.mp4"}
	for name, spell := range map[string]func(string) string{
		"URL-encoded":          nil,
		"raw":                  func(key string) string { return key },
		"character references": strings.NewReplacer("\x01", "&#x1;", "+", "&#43;").Replace,
	} {
		t.Run(name, func(t *testing.T) {
			s := newService(t, slices.Concat(sound, odd, []string{"folder/"})...)
			s.spell = spell
			store := s.store()
			_, err := store.Check(t.Context())
			must(t, err)
			library, files, skipped := scan(t, store, ".")
			for _, key := range sound {
				if content, err := fs.ReadFile(library, key); string(content) != key {
					t.Errorf("%q gives %q and %v", key, content, err)
				}
			}
			if len(files)+len(skipped) != len(sound)+len(odd) {
				t.Errorf("the library has %q, and leaves out %q", files, skipped)
			}
		})
	}
}

func TestACheckCostsOneRequestWhateverTheBucketStartsWith(t *testing.T) {
	s := newService(t, "z.mp4")
	for i := range 100 {
		s.classes[fmt.Sprintf("folder%d/", i)] = "STANDARD"
	}
	empty, err := s.open(Config{Endpoint: s.URL, Region: "here"}).Check(t.Context())
	if requests := len(s.taken()); empty || err != nil || requests != 1 {
		t.Errorf("after %d requests: empty is %t, and the error %v", requests, empty, err)
	}
}

func TestAListingGoesOnPastEmptyPagesButNotInACircle(t *testing.T) {
	for next, want := range map[string][]string{"0": {"film.mp4"}, "again": nil} {
		s := newService(t, "film.mp4")
		s.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if !r.URL.Query().Has("list-type") || r.URL.Query().Get("continuation-token") == "0" {
				return false
			}
			fmt.Fprintf(w, "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>%s</NextContinuationToken></ListBucketResult>", next)
			return true
		}
		for _, path := range []string{".", "film.mp4"} {
			var entries []entry
			err := s.store().listPaths(t.Context(), []string{path}, func(e entry) { entries = append(entries, e) })
			if len(entries) != len(want) || (err == nil) != (want != nil) {
				t.Errorf("%s with the token %q: got %v and %v", path, next, entries, err)
			}
		}
	}
}

func TestAScanOfSomePathsListsOnlyThose(t *testing.T) {
	s := newService(t, "films/film.mp4", "films/talk/a.m3u8", "films/talk/low/1.ts")
	for i := range 100 {
		s.classes[fmt.Sprintf("films/talk%d/a.m3u8", i)] = "STANDARD"
	}
	_, files, _ := scan(t, s.open(Config{Endpoint: s.URL, Prefix: "films"}), "film.mp4", "talk", "mistyped", "latin\xe9", strings.Repeat("x", 2*maxKey))
	if want := []string{"film.mp4", "talk/a.m3u8", "talk/low/1.ts"}; !slices.Equal(files, want) || s.listed > len(want)+1 {
		t.Errorf("%d keys were listed for %q", s.listed, files)
	}
}

package library

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestNamesArePackedSmallAndComeBackInOrder(t *testing.T) {
	names := []string{"", "a", "\xff\n", strings.Repeat("long/", 100)}
	for i := range 2000 {
		names = append(names, fmt.Sprintf("shows/one/720p/segment%05d.ts", i))
	}
	list := packNames(append(slices.Clone(names), "a"))
	if slices.Sort(names); !slices.Equal(slices.Collect(list.all()), names) || len(list) > 7*len(names) {
		t.Errorf("%d names take %d bytes, or come back as others", len(names), len(list))
	}
	for cut := range 600 {
		if got := slices.Collect(list[:cut].all()); !slices.Equal(got, names[:len(got)]) {
			t.Fatalf("cut at %d, it gives %q", cut, got)
		}
	}
}

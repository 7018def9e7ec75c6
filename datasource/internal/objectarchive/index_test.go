package objectarchive

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheRosterFindsEachGenerationOfATitleAlthoughHashesCollide(t *testing.T) {
	o, plain, rng := newRoster(), map[uint64]string{}, rand.New(rand.NewPCG(1, 2))
	o.hash = func(title string) uint32 { return uint32(len(title)) }
	titles := []string{"a", "b", "cc", "dd", "eee"}
	for step := range 5000 {
		if generation := rng.Uint64N(12); rng.IntN(2) == 0 {
			plain[generation] = titles[rng.IntN(len(titles))]
			o.add(replica{Title: plain[generation], Generation: generation})
		} else {
			delete(plain, generation)
			o.remove(generation)
		}
		for _, title := range titles {
			want := slices.DeleteFunc(slices.Sorted(maps.Keys(plain)), func(g uint64) bool { return len(plain[g]) != len(title) })
			if got := slices.Sorted(o.likely(title)); !slices.Equal(got, want) {
				t.Fatalf("step %d: %s has %v, want %v", step, title, got, want)
			}
		}
	}
}

func TestAnIndexAnswersAlikeFromItsCacheAndAfterARestart(t *testing.T) {
	const titles = 2*residentRecords + 7
	dir, c := t.TempDir(), change{paths: map[string]pathRecord{}}
	x, err := openIndex(dir)
	must(t, err)
	x.roster.hash = func(title string) uint32 { return uint32(title[len(title)-1]) }
	for i := range uint64(titles) {
		name := fmt.Sprint("film ", i)
		c.paths[name] = pathRecord{Title: name, Generation: i + 1, Dismissed: i < 2}
		c.replicas = append(c.replicas, replica{Title: name, Generation: i + 1, Path: name})
	}
	must(t, x.apply(c))
	x.adoptions("film 5") // which caches it
	newer := replica{Title: "film 5", Generation: 9000, Path: "film 5"}
	must(t, x.apply(change{replicas: []replica{newer}, demote: []uint64{6}, dropReplicas: []uint64{16}, dropPaths: []string{"film 0"}}))
	for range 2 {
		older := replica{Title: "film 5", Generation: 6, Path: "film 5", Former: true}
		if got := x.adoptions("film 5"); !slices.Equal(got, []replica{newer, older}) || x.holds(6) || !x.holds(9000) || x.adoptions("film 15") != nil {
			t.Errorf("the versions are %+v", got)
		}
		var paths []string
		must(t, x.eachPath(nil, func(_ string, record pathRecord) { paths = append(paths, record.Title) }))
		if len(slices.Compact(paths)) != titles-1 || !slices.IsSortedFunc(paths, cmp.Compare) || !slices.Equal(x.dismissedPaths(), []string{"film 1"}) {
			t.Errorf("there are %d paths, and %q are dismissed", len(paths), x.dismissedPaths())
		}
		must(t, x.close())
		x, err = openIndex(dir)
		must(t, err)
	}
	must(t, x.close())
}

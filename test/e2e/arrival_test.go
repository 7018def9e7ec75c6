package e2e

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

func TestAPackageAbsorbsThePartsThatCameBeforeItAndPruneRemovesThem(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		files := hlsPackage(t, "talk", "master.m3u8", 2, "a-360", "b-720")
		r.putAll(files, `a-360-`)
		r.put("camera/00001.mp4", clip(t, "camera"))
		r.start(3)
		r.putAll(files, `b-720|a-360.m3u8`)
		r.scan()
		r.putAll(files, `master|poster`)
		if scan := r.scan(); len(scan.Absorbed) != 4 || scan.Absorbed[0] != (api.AbsorbedTitle{Title: "a-360-0", Path: "talk/a-360-0.mp4", PartOf: "talk"}) || scan.Vanished != nil {
			t.Errorf("the scan gave %+v", scan)
		}
		r.AwaitFinding("4 titles have been absorbed into a package")
		r.loseData()
		r.scan()
		wantFile(t, r.playURL("talk"), files["talk/master.m3u8"])
		wantFile(t, r.playURL("b-720")+"/b-720-1.mp4", files["talk/b-720-1.mp4"])
		wantFile(t, r.playURL("a-360-0"), files["talk/a-360-0.mp4"])
		if out := r.Run("source", "scan", "a", "--prune", "--yes"); !strings.Contains(out, "its title b-720 is a part of talk") || !strings.Contains(out, "Removed 4 of the 4") {
			t.Errorf("the prune says:\n%s", out)
		}
		wantTitles(t, r.Cluster, "00001", "talk")
	}, inFake)
}

// titlesFrom describes the titles of an archive without their ids.
func titlesFrom(t *testing.T, c *testcluster.Cluster, archive string) (titles []string) {
	t.Helper()
	for title, err := range c.Client.Titles(t.Context()) {
		if must(t, err); title.Archive == archive {
			titles = append(titles, fmt.Sprintf("%s: %d bytes, %v s, missing: %t", title.Path, title.Size, title.DurationSeconds, title.Missing))
		}
	}
	slices.Sort(titles)
	return titles
}

// changingLibrary is what an owner has, and has yet to upload.
type changingLibrary struct {
	*archiveRig
	rng             *rand.Rand
	stored, waiting map[string][]byte
}

// anyOf returns "" if there is none.
func (l *changingLibrary) anyOf(files map[string][]byte) string {
	names := append(slices.Sorted(maps.Keys(files)), "")
	return names[l.rng.IntN(max(1, len(names)-1))]
}

func (l *changingLibrary) step() {
	name := l.anyOf(l.stored)
	switch n := l.rng.IntN(100); {
	case n < 60 || name == "":
		if name = l.anyOf(l.waiting); name != "" {
			l.stored[name] = l.put(name, l.waiting[name])
			delete(l.waiting, name)
		}
	case n < 66: // it may come again later
		if l.delete(name); n < 64 {
			l.waiting[name] = l.stored[name]
		}
		delete(l.stored, name)
	case n < 71 && strings.HasSuffix(name, ".mp4"):
		l.stored[name] = l.put(name, clip(l.t, fmt.Sprint("edit ", l.rng.Uint32())))
	case n < 74:
		from, _, _ := strings.Cut(name, "/")
		to := fmt.Sprint(l.rng.IntN(1000), "-", from)
		l.rename(from, to)
		for _, files := range []map[string][]byte{l.stored, l.waiting} {
			for name, data := range maps.Clone(files) {
				if name == from || strings.HasPrefix(name, from+"/") {
					files[to+name[len(from):]] = data
					delete(files, name)
				}
			}
		}
	case n < 76:
		l.loseData()
	case n < 80:
		l.scan(name)
	case n < 83:
		l.scan("--prune", "--yes")
	default:
		l.scan()
	}
}

func TestOnceALibraryRestsAndIsPrunedItsTitlesAreThoseOfAFirstScan(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*arrivalSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			l := &changingLibrary{archiveRig: newArchiveRig(t, inFake), rng: rand.New(rand.NewPCG(seed, 24)), stored: map[string][]byte{}}
			l.waiting = map[string][]byte{"film.mp4": clip(t, "film"), "talk/trailer.mp4": clip(t, "trailer")}
			for _, files := range []map[string][]byte{
				hlsPackage(t, "talk", "master.m3u8", 2, "a-360", "b-720"),
				hlsPackage(t, "tube", "old-master.m3u8", 1, "f-360"), hlsPackage(t, "tube", "new-master.m3u8", 1, "f-360", "g-720"),
				hlsPackage(t, "flat", "one.m3u8", 1, "one_low"), hlsPackage(t, "flat", "two.m3u8", 1, "two_low"),
				hlsPackage(t, "deep/hls", "master.m3u8", 1, "../360p/index", "../720p/index"),
			} {
				maps.Copy(l.waiting, files)
			}
			l.put("readme.txt", []byte("so that the bucket is never empty"))
			l.start(0)
			for steps := 0; steps < 70 || seed%2 == 0 && len(l.waiting) > 0; steps++ { // every other library stays unfinished
				l.step()
			}
			l.scan("--prune", "--yes")
			first := l.NewBucketAgent("first", l.bucket)
			first.Start()
			testcluster.AwaitReady(t, first)
			l.Run("source", "scan", "first")
			l.AwaitSource("a", func(s api.Source) bool { return s.Moves == 0 })
			scan := l.scan() // which takes a path that a pruned title has left free
			if diff := cmp.Diff(titlesFrom(t, l.Cluster, "first"), titlesFrom(t, l.Cluster, "a")); diff != "" || len(scan.Vanished)+len(scan.Absorbed)+scan.Adopted+scan.Changed > 0 {
				t.Errorf("the last scan gave %+v, and the titles differ from those of a first scan:\n%s\nThe files are %q", scan, diff, slices.Sorted(maps.Keys(l.stored)))
			}
		})
	}
}

var arrivalSeeds = flag.Int("arrival-seeds", 8, "how many orders of arrival to try")

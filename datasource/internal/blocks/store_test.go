package blocks

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

func TestEachRunOfMissingBlocksIsOneRequestAndIsReadOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		const size = 10*Size + 5
		film := r.putFilm("film", size)
		r.wantCost(film, "f", 4*Size+1, Size, 1, 2*Size)
		r.wantCost(film, "f", 0, size, 2, size-2*Size)
		r.wantCost(film, "f", 0, size, 0, 0)
		r.wantCost(film, "f", 1, size-1, 0, 0)
		if kept := r.KeptOf(nameOf(film)); kept != size {
			t.Errorf("%d bytes are kept, want %d", kept, size)
		}
		if report := r.Report(); report.Titles != 1 || len(report.NearlyWhole) != 1 || !report.Filter.MayHave(partial.KeyOf("film")) || report.Filter.MayHave(partial.KeyOf("other")) {
			t.Errorf("the report is %+v", report)
		}
	})
}

func TestAHundredViewersCauseOneReadAndGetItsBytesAsTheyCome(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		const size = 4 * Size
		film := r.putFilm("film", size)
		r.gate = make(chan struct{})
		var viewers sync.WaitGroup
		for range 100 {
			viewers.Go(func() { must(t, r.try(film, "f", 0, size)) })
		}
		synctest.Wait()
		r.gate <- struct{}{}
		must(t, r.try(film, "f", 0, 1000)) // while the block lacks most of its bytes
		close(r.gate)
		if viewers.Wait(); r.requests.Load() != 1 || r.fetched.Load() != int64(size) {
			t.Errorf("they cost %d requests for %d bytes, want one for %d", r.requests.Load(), r.fetched.Load(), size)
		}
	})
}

func TestAViewerWhoLeavesCostsNoBlockBeyondTheirs(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		v, err := r.Find(r.putFilm("film", 20*Size))
		must(t, err)
		f, err := v.Open(t.Context(), "f")
		must(t, err)
		_, err = io.CopyN(io.Discard, f, int64(Size+1))
		must(t, errors.Join(err, f.Close()))
		if synctest.Wait(); r.fetched.Load() != int64(2*Size) {
			t.Errorf("%d bytes were read, want two blocks", r.fetched.Load())
		}
	})
}

func TestAnAnswerThatIsCutIsAskedForAgainAndOneThatStallsFails(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.cutAfter = Size + 7
		r.wantCost(r.putFilm("cut", 3*Size), "f", 0, 3*Size, 3, 3*Size)
		r.gate = make(chan struct{})
		if err := r.try(r.putFilm("stalled", Size), "f", 0, Size); !errors.Is(err, errStalled) {
			t.Errorf("the read gives %v", err)
		}
	})
}

func TestARestartKeepsWhatWasReadAndServesItWhileTheArchiveIsDown(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		film := r.putFilm("film", 8*Size)
		r.watch(film, "f", 0, 4*Size)
		before := r.Kept()
		r.restart(func() { r.down.Store(true) })
		if r.wantCost(film, "f", 0, 4*Size, 0, 0); r.Kept() != before {
			t.Errorf("%d bytes are counted, and were %d", r.Kept(), before)
		}
		if err := r.try(film, "f", 0, 8*Size); !errors.Is(err, errDown) {
			t.Errorf("the rest gives %v", err)
		}
	})
}

func TestABadBlockCostsOnlyItsOwnMiss(t *testing.T) {
	for _, scrubbed := range []bool{false, true} {
		withRig(t, func(t *testing.T, r *rig) {
			film := r.putFilm("film", 4*Size)
			r.watch(film, "f", 0, 4*Size)
			r.watch(film, "f", 0, 4*Size)
			if flip := func() { r.flip(r.pathsOf(dataSuffix)[0], 5) }; scrubbed {
				flip()
				r.Scrub(t.Context(), -100*365*24*time.Hour, func(units.Bytes) error { return nil }) // a file's time is not the test's
			} else {
				r.restart(flip)
			}
			r.wantCost(film, "f", 0, 4*Size, 1, Size)
			r.restart(func() {})
			if r.wantCost(film, "f", 0, 4*Size, 0, 0); r.damaged.Load() != 1 {
				t.Errorf("%d blocks count as damaged", r.damaged.Load())
			}
		})
	}
}

// A crash can leave any file short or missing, and a disk can change any byte.
func TestNoDamageGivesAWrongByteAndTheRoomIsNeverExceeded(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		random := rand.New(rand.NewPCG(1, 2))
		var titles []Ref
		for i := range 4 {
			files := map[string][]byte{}
			for j := range 3 {
				files[fmt.Sprint(j)] = testenv.Content(fmt.Sprint(i, j), 1+random.IntN(3*int(Size)))
			}
			titles = append(titles, r.put(fmt.Sprint("t", i), files))
		}
		for range 60 {
			var viewers sync.WaitGroup
			for range 4 {
				ref, name := titles[random.IntN(len(titles))], fmt.Sprint(random.IntN(3))
				size := units.Bytes(len(r.filesOf(ref)[name]))
				offset := units.Bytes(random.IntN(int(size)))
				viewers.Go(func() { must(t, r.try(ref, name, offset, size-offset)) })
			}
			r.room.Store(random.Int64N(int64(24 * Size)))
			r.Fit()
			viewers.Wait()
			synctest.Wait()
			if _, total := r.stored(); total != r.Kept() || int64(total) > r.room.Load() {
				t.Fatalf("%d bytes are stored and %d counted, in a room of %d", total, r.Kept(), r.room.Load())
			}
			paths := r.pathsOf([]string{dataSuffix, indexSuffix, listSuffix}[random.IntN(3)])
			if len(paths) == 0 {
				continue
			}
			r.restart(func() {
				switch path, kind := paths[random.IntN(len(paths))], random.IntN(4); kind {
				case 0:
					must(t, os.Remove(path))
				case 1:
					must(t, os.Rename(path, paths[0]))
				default:
					r.flip(path, random.IntN(1<<20))
				}
			})
		}
		if r.damaged.Load() == 0 {
			t.Error("no damaged block was ever read")
		}
	})
}

func TestABlockThatACrashCutShortIsAMiss(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		film := r.putFilm("film", 2*Size)
		r.watch(film, "f", 0, 2*Size)
		r.restart(func() {
			must(t, os.Truncate(r.pathsOf(dataSuffix)[0], 1000))
			must(t, os.Truncate(r.pathsOf(indexSuffix)[1], recordSize-1))
		})
		r.wantCost(film, "f", 0, Size, 1, Size)
		r.wantCost(film, "f", Size, Size, 1, Size)
		r.restart(func() {})
		r.wantCost(film, "f", 0, 2*Size, 0, 0)
	})
}

func TestANewVersionCostsOnlyItsOwnBytesAndTheLastTakesTheBlocksWithIt(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		video := testenv.Content("video", int(2*Size))
		first := r.put("film", map[string][]byte{"f": video, "s.vtt": []byte("one")})
		second := r.put("film", map[string][]byte{"a.vtt": []byte("new"), "f": video, "s.vtt": []byte("two")})
		r.watch(first, "f", 0, 2*Size)
		r.watch(first, "s.vtt", 0, 3)
		r.wantCost(second, "s.vtt", 0, 3, 1, 3)
		r.Drop(nameOf(first))
		r.wantCost(second, "f", 0, 2*Size, 0, 0)
		if unvouched := r.Unvouched(); len(unvouched) != 1 || unvouched[0] != nameOf(second) || len(r.Unvouched()) > 0 {
			t.Errorf("the versions to check are %v", unvouched)
		}
		r.Drop(nameOf(second))
		if left, _ := os.ReadDir(r.dir); len(left) > 0 || r.Kept() != 0 {
			t.Errorf("%v is left, and %d bytes are counted", left, r.Kept())
		}
	})
}

func TestADiskThatIsDrainedKeepsNothingAndStillServes(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		film := r.putFilm("film", Size)
		r.watch(film, "f", 0, Size)
		r.SaveHistory()
		r.SetDraining(true)
		if _, err := os.Stat(filepath.Join(r.dir, historyFile)); err == nil {
			t.Error("the history is left")
		}
		r.wantCost(film, "f", 0, Size, 1, Size)
		if _, total := r.stored(); total > 0 {
			t.Errorf("%d bytes are stored", total)
		}
	})
}

func TestATitleThatNobodyReadsLeavesMemoryAndComesBack(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		film := r.putFilm("film", Size)
		r.watch(film, "f", 0, Size)
		time.Sleep(openTime)
		if r.Trim(); len(r.opened) > 0 {
			t.Error("it is still in memory")
		}
		r.down.Store(true)
		r.wantCost(film, "f", 0, Size, 0, 0)
	})
}

func TestAWholeCopyGetsWhatIsHeldAndCausesNoRead(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		a, b, c := testenv.Content("a", int(Size+9)), testenv.Content("b", 5), testenv.Content("c", int(3*Size))
		film, content := r.put("film", map[string][]byte{"a": a, "b": b, "c": c}), slices.Concat(a, b, c)
		r.watch(film, "a", 0, Size+9)
		r.watch(film, "b", 0, 1)
		r.watch(film, "c", Size, 1)
		v, err := r.Find(film)
		must(t, err)
		spans := []protocol.Span{{Start: 0, End: Size + 14}, {Start: 2*Size + 14, End: 3*Size + 14}}
		if r.down.Store(true); !slices.Equal(v.Held(), spans) {
			t.Fatalf("it holds %v, want %v", v.Held(), spans)
		}
		for _, span := range spans {
			var inner, beyond bytes.Buffer
			must(t, v.WriteContent(&inner, span.Start+3, span.End-1))
			err := v.WriteContent(&beyond, span.Start, v.Size())
			if !bytes.Equal(inner.Bytes(), content[span.Start+3:span.End-1]) || !bytes.Equal(beyond.Bytes(), content[span.Start:span.End]) || !errors.Is(err, errNotHeld) {
				t.Errorf("%v gives %d and %d bytes, and %v", span, inner.Len(), beyond.Len(), err)
			}
		}
	})
}

func TestRenditionsAreToldFromNamesAndSizes(t *testing.T) {
	for _, pattern := range []string{"%dp/seg%d.m4s", "stream_%d_%d.ts", "chunk-stream%d-%05d.m4s"} {
		files := map[string][]byte{"master.m3u8": {1}}
		for i := range 40 {
			files[fmt.Sprintf(pattern, 360, i)], files[fmt.Sprintf(pattern, 720, i)] = nil, nil
		}
		list := keyed(files).Files
		for i, f := range list {
			if list[i].Key[0] = byte(i); bytes.Contains([]byte(f.Name), []byte("720")) {
				list[i].Size = 2 * units.MB
			} else if f.Size == 0 {
				list[i].Size = units.MB
			}
		}
		l := newLayout(1, list, units.GB)
		for name, want := range map[string][2]uint8{
			fmt.Sprintf(pattern, 720, 0): {0, 0}, fmt.Sprintf(pattern, 720, 9): {0, 4}, fmt.Sprintf(pattern, 360, 39): {1, 19}, "master.m3u8": {partial.Shared, 0},
		} {
			i, _ := l.find(name)
			if p := l.pieceOf(i, 0); [2]uint8{p.Rendition, p.Part} != want {
				t.Errorf("%s is in %+v, want rendition and part %v", name, p, want)
			}
		}
	}
}

func TestABlockIsKeptAlthoughTheFirstOfItsPieceIsNotWrittenYet(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		film := r.put("film", map[string][]byte{"a.m3u8": []byte("first"), "b.m3u8": []byte("second")})
		v, err := r.Find(film)
		must(t, err)
		if at, _, _ := r.setAside(v, v.files.pieceOf(0, 0), 5); at.piece == nil { // as another viewer's read does, just before it writes
			t.Fatal("the first block has no place")
		}
		r.wantCost(film, "b.m3u8", 0, 6, 1, 6)
		r.wantCost(film, "b.m3u8", 0, 6, 0, 0)
	})
}

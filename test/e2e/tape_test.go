package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const (
	reelSize      = 200_000
	recalledBytes = "vodplane_tape_recalled_bytes_total"
)

func addTape(c *testcluster.Cluster, speedup string, flags ...string) *testcluster.Process {
	return c.AddAgent("t1", append([]string{"--kind", "tape", "--tape-speedup", speedup}, flags...)...)
}

// addFilms adds titles film0, film1 and so on, and waits until they are on tape.
func addFilms(t *testing.T, c *testcluster.Cluster, n int) (ids []string) {
	t.Helper()
	for i := range n {
		ids = append(ids, fmt.Sprint("film", i))
		c.Add(api.NewTitle{ID: ids[i]}, reelSize)
	}
	awaitOnTape(t, c, ids...)
	return ids
}

func cartridgesOf(t *testing.T, c *testcluster.Cluster, title string) []string {
	placement, _ := c.Client.Placement(t.Context(), title) // without an answer there are none
	for _, replica := range placement.Replicas {
		if replica.Source == "t1" {
			return slices.Compact(replica.Cartridges)
		}
	}
	return nil
}

func awaitOnTape(t *testing.T, c *testcluster.Cluster, ids ...string) {
	t.Helper()
	for _, id := range ids {
		testenv.Eventually(t, func() error {
			if on := cartridgesOf(t, c, id); len(on) < 2 {
				return fmt.Errorf("%s is on %v", id, on)
			}
			return nil
		})
	}
}

func awaitLibrary(t *testing.T, c *testcluster.Cluster, ok func(api.Tape) bool) {
	t.Helper()
	testenv.Eventually(t, func() error {
		status, err := c.Client.Tape(t.Context(), "t1")
		if err == nil && !ok(status) {
			err = fmt.Errorf("the library is %+v", status)
		}
		return err
	})
}

// playFilms plays titles at once, each as a viewer who waits and who never says goodbye.
func playFilms(t *testing.T, c *testcluster.Cluster, ids ...string) {
	t.Helper()
	var viewers sync.WaitGroup
	failures := make([]error, len(ids))
	for i, id := range ids {
		viewers.Go(func() {
			// The wait is less than a stream's idle time, or a hold, would cost.
			failures[i] = testcluster.Play(t.Context(), c.URL()+"/play/"+id+"?wait=28s", testenv.Content(id, reelSize))
		})
	}
	viewers.Wait()
	must(t, errors.Join(failures...))
}

// replaceDisk wipes a disk, and starts it again empty.
func replaceDisk(t *testing.T, disk *testcluster.Process) {
	t.Helper()
	disk.Wipe()
	disk.Args = append(disk.Args, "--new-disk")
	disk.Start()
	testcluster.AwaitReady(t, disk)
}

func TestACatalogueThreeTimesTheDisksPlaysBackAndOutlivesThem(t *testing.T) {
	c := newCluster(t, 2, "--storage", "400kB")
	addTape(c, "1000")
	films := addFilms(t, c, 12)
	playFilms(t, c, films...)

	replaceDisk(t, c.Process("d1"))
	replaceDisk(t, c.Process("d2"))
	playFilms(t, c, films[:4]...)

	c.Process("d1").Wipe()
	c.Process("d2").Wipe()
	c.AwaitState("d1", "down")
	c.AwaitState("d2", "down")
	c.AddAgent("new", "--storage", "1GB")
	playFilms(t, c, films...)
	if status := c.Run("tape", "status"); !strings.Contains(status, "V00002L9   open   12") || !strings.Contains(status, "Blank cartridges: 18") {
		t.Errorf("the status is:\n%s", status)
	}
	c.Refuse("has no tape library", "tape", "status", "new")
}

func TestACrowdAndAChangeOfLeaderCauseOneRecallWithAnHonestRetryAfter(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 3)
	c.AddDisks(1)
	tape := addTape(c, "1000")
	addFilms(t, c, 1)
	tape.Stop()
	tape.Args = append(tape.Args, "--tape-speedup", "6") // a mount takes 29 s / 6
	tape.Start()
	testcluster.AwaitReady(t, tape)
	replaceDisk(t, c.Process("d1"))

	ask := request{URL: c.URL() + "/play/film0"}
	first := ask.Expect(t, http.StatusServiceUnavailable)
	if seconds, _ := strconv.Atoi(first.Header.Get("Retry-After")); first.Code() != api.CodeStaging || seconds < 5 || seconds > 6 {
		t.Errorf("got %v", first)
	}
	for range 99 {
		_, err := ask.Try(t.Context())
		must(t, err)
	}
	must(t, c.Client.TransferLeadership(t.Context(), api.LeaderTransfer{}))
	playFilms(t, c, "film0")
	if read := tape.Metric(recalledBytes); read != reelSize {
		t.Errorf("%v bytes were read from tape", read)
	}
}

func TestARecalledTitleStaysUntilItsViewerIsBack(t *testing.T) {
	c := newCluster(t, 1, "--storage", "200kB")
	tape := addTape(c, "1000")
	addFilms(t, c, 3)
	request{URL: c.URL() + "/play/film0"}.Expect(t, http.StatusServiceUnavailable)
	testenv.Eventually(t, func() error {
		if holders := c.Holders("film0", "active"); len(holders) < 2 {
			return fmt.Errorf("it is on %v", holders)
		}
		return nil
	})
	request{URL: c.URL() + "/play/film1?wait=3s"}.Expect(t, http.StatusServiceUnavailable)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film0", testenv.Content("film0", reelSize)))
	if playFilms(t, c, "film1"); tape.Metric(recalledBytes) != 2*reelSize {
		t.Errorf("%v bytes were read from tape", tape.Metric(recalledBytes))
	}
}

func TestADiskThatComesBackCancelsTheRecall(t *testing.T) {
	c := newCluster(t, 1)
	tape := addTape(c, "1000")
	addFilms(t, c, 1)
	tape.Stop()
	tape.Args = append(tape.Args, "--tape-speedup", "1")
	tape.Start()
	testcluster.AwaitReady(t, tape)
	c.Process("d1").Stop()
	c.AwaitState("d1", "down")
	c.AddAgent("d2", "--storage", "1GB")
	request{URL: c.URL() + "/play/film0"}.Expect(t, http.StatusServiceUnavailable)
	awaitLibrary(t, c, func(s api.Tape) bool { return len(s.Recalls) == 1 && s.Recalls[0].Viewer })
	c.Process("d1").Start()
	playFilms(t, c, "film0")
	if awaitLibrary(t, c, func(s api.Tape) bool { return len(s.Recalls) == 0 }); tape.Metric(recalledBytes) > 0 {
		t.Error("the title was read all the same")
	}
}

func TestAnIngestThatWaitsForSpaceFlushesTheBatchAndFailsOnceTheCartridgesAreFull(t *testing.T) {
	c := newCluster(t, 2, "--storage", "400kB")
	// Each cartridge holds a label and three titles.
	addTape(c, "1000", "--batch-time", "1000d", "--cartridges", "2", "--cartridge-size", "2MiB")
	var films []string
	for i := range 5 {
		films = append(films, fmt.Sprint("film", i))
		c.Add(api.NewTitle{ID: films[i]}, reelSize)
	}
	if _, err := c.TryAdd(api.NewTitle{ID: "more"}, testenv.Content("more", reelSize)); err == nil || !strings.Contains(err.Error(), "no cartridge has room") {
		t.Errorf("with disks and cartridges full: %v", err)
	}
	c.AwaitFinding("no blank cartridge left")
	kept := 0
	for _, id := range films {
		if holders := c.Holders(id, "active"); slices.Equal(holders, []string{"d1", "d2"}) {
			playFilms(t, c, id)
			kept++
		} else if len(cartridgesOf(t, c, id)) != 2 {
			t.Errorf("%s is only on %v", id, holders)
		}
	}
	if kept != 2 {
		t.Errorf("the disks keep %d titles", kept)
	}
}

func TestATitleThatFitsNoCartridgeHoldsUpNoOther(t *testing.T) {
	c := newCluster(t, 2, "--storage", "2200kB")
	addTape(c, "1000", "--cartridge-size", "2MiB")
	c.Add(api.NewTitle{ID: "epic"}, 2_000_000)
	c.AwaitFinding("no cartridge has room")
	if addFilms(t, c, 3); len(c.Holders("epic", "active")) != 2 {
		t.Errorf("it is on %v", c.Holders("epic", "active"))
	}
}

// killAt kills the tape agent as soon as a cartridge has grown past a size, and starts it again.
func killAt(t *testing.T, tape *testcluster.Process, barcode string, size int64, meanwhile func()) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); ; {
		if info, err := os.Stat(filepath.Join(tape.DataDir, "cartridges", barcode+".tar")); err == nil && info.Size() > size {
			break
		} else if time.Now().After(limit) {
			t.Fatalf("nothing is written to %s", barcode)
		}
		<-time.After(200 * time.Microsecond) // a write is over before Eventually would look again
	}
	tape.Kill()
	meanwhile()
	tape.Start()
	testcluster.AwaitReady(t, tape)
}

func TestKillingTheTapeAgentInMidWriteOrMidRepackLosesNothing(t *testing.T) {
	c := newCluster(t, 2)
	tape := addTape(c, "300", "--drives", "1", "--cartridges", "3", "--cartridge-size", "40MB", "--repack-interval", "200ms")
	const size = 12_000_000
	film := c.Add(api.NewTitle{ID: "film"}, size)
	killAt(t, tape, "V00001L9", 1_000_000, func() {})
	c.Add(api.NewTitle{ID: "dead"}, size)
	awaitOnTape(t, c, "film", "dead")

	c.Run("title", "remove", "dead")
	killAt(t, tape, "V00003L9", 1_000_000, func() { replaceDisk(t, c.Process("d1")); replaceDisk(t, c.Process("d2")) })
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film?wait=50s", film))
	awaitLibrary(t, c, func(s api.Tape) bool {
		var holders []string
		for _, cartridge := range s.Cartridges {
			if cartridge.State != "blank" {
				holders = append(holders, cartridge.Barcode)
			}
		}
		return len(holders) == 2 && slices.Equal(holders, cartridgesOf(t, c, "film")) && slices.Contains(holders, "V00003L9") &&
			!slices.ContainsFunc(s.Cartridges, func(c api.Cartridge) bool { return c.Dead > 0 })
	})
}

func TestARottenCartridgeAndALostTapeHostCostNoTitle(t *testing.T) {
	c, shelf := newCluster(t, 1), t.TempDir()
	tape := addTape(c, "1000", "--cartridges", "4", "--cartridge-dir", shelf)
	films := addFilms(t, c, 2)
	tape.Wipe()
	_, stderr, err := binary.Run(t, "tape", "reindex", "--id", "t1", "--data-dir", tape.DataDir, "--cartridges", "4", "--cartridge-dir", shelf, "--tape-speedup", "1000")
	if err != nil {
		t.Fatalf("%v: %s", err, stderr)
	}
	replaceDisk(t, c.Process("d1"))
	c.AwaitState("t1", "down")
	// Each title loses another of its two copies, so either order of reading meets one.
	for i, barcode := range []string{"V00001L9", "V00002L9"} {
		path := filepath.Join(shelf, barcode+".tar")
		data, err := os.ReadFile(path)
		must(t, err)
		at := strings.Index(string(data), string(testenv.Content(films[i], reelSize)))
		data[at]++
		must(t, os.WriteFile(path, data, 0o600))
	}
	tape.Args = append(tape.Args, "--new-disk", "--drives", "1", "--repack-interval", "200ms")
	tape.Start()
	testcluster.AwaitReady(t, tape)
	playFilms(t, c, films...)
	c.AwaitFinding("are damaged")
	awaitLibrary(t, c, func(s api.Tape) bool {
		return !slices.ContainsFunc(s.Cartridges, func(c api.Cartridge) bool { return c.State == "repacking" || c.State == "damaged" && c.Titles > 0 })
	})
	awaitOnTape(t, c, films...)
}

func TestTheForecastAndTheLastEpisodeBringTitlesFromTapeBeforeTheirViewers(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--plan-period", "500ms")
	c.AddDisks(1, "--bandwidth", "1Gbps")
	addTape(c, "1000")
	addFilms(t, c, 3)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film1?after=film0", testenv.Content("film1", reelSize)))
	_, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: "film1", After: "film2"})
	must(t, err)
	testenv.Eventually(t, func() error {
		if shown := c.Run("demand", "show", "film0") + c.Run("demand", "show", "film2"); strings.Count(shown, "film1, by 100%") != 2 {
			return errors.New(shown)
		}
		return nil
	})
	// Added anew, the sequel has no demand of its own that could bring it back.
	c.Run("title", "remove", "film1")
	c.Add(api.NewTitle{ID: "film1"}, reelSize)
	awaitOnTape(t, c, "film1")
	replaceDisk(t, c.Process("d1"))

	history := "time,title,requests\n"
	for hours := 6; hours > 0; hours-- {
		history += time.Now().Add(-time.Duration(hours)*time.Hour).UTC().Format(time.RFC3339) + ",film0,50\n"
	}
	c.Run("demand", "import", writeFile(t, t.TempDir(), "history.csv", []byte(history)))
	if awaitCopies(t, c, "film0", "active", 2); len(c.Holders("film1", "active")) != 1 {
		t.Fatal("the sequel came before anybody watched")
	}
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film0", testenv.Content("film0", reelSize)))
	if awaitCopies(t, c, "film1", "active", 2); len(c.Holders("film2", "active")) != 1 {
		t.Error("a title came that nobody wants")
	}
}

func TestOnlyATitleThatIsSafeOnTapeAndNotPinnedCanBeEvicted(t *testing.T) {
	c := newCluster(t, 2)
	data := c.Add(api.NewTitle{ID: "film"}, 1000)
	c.Refuse("does not have its minimum in an archive", "title", "evict", "film")
	addTape(c, "1000")
	awaitOnTape(t, c, "film")
	admitted := startStream(t, c, "film")
	testenv.Eventually(t, func() error {
		if shown := c.Run("title", "evict", "film"); len(storedFiles(c.Agents[:2]...)) > 0 {
			return errors.New(shown)
		}
		return nil
	})
	// Its agent sends this viewer back, who is then kept until the recall is done.
	must(t, testcluster.Play(t.Context(), admitted.URL, data))
	c.Run("title", "pin", "film")
	c.Refuse("unpin it first", "title", "evict", "film")
}

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
)

func TestAVirtualLibraryIsLoud(t *testing.T) {
	c := newCluster(t, 1)
	tape := addTape(c, "1")
	c.AwaitFinding("t1 is a virtual tape library")
	c.AwaitSource("t1", func(s api.Source) bool { return s.Library == "virtual" })
	for where, text := range map[string]string{"source show": c.Run("source", "show", "t1"), "source list": c.Run("source", "list"), "the log": tape.Log()} {
		if !strings.Contains(text, "virtual") {
			t.Errorf("%s does not say that it is virtual:\n%s", where, text)
		}
	}
}

func TestAnAgentDoesNotReplaceAVirtualLibraryThatIsAway(t *testing.T) {
	c := newCluster(t, 1)
	tape := addTape(c, "1000")
	films := addFilms(t, c, 1)
	tape.Stop()
	shelf := filepath.Join(tape.DataDir, "cartridges")
	must(t, os.Rename(shelf, shelf+".away"))
	tape.Start()
	if tape.Wait() == 0 || !strings.Contains(tape.Log(), "is missing or empty") {
		t.Fatalf("it logged:\n%s", tape.Log())
	}
	must(t, os.Rename(shelf+".away", shelf))
	tape.Start()
	c.AwaitState("t1", "up")
	awaitOnTape(t, c, films...)
}

func TestALibraryThatFailsAsAWholeTakesItsSourceDownAndCostsNoCopy(t *testing.T) {
	c := newCluster(t, 1)
	tape := addTape(c, "1000")
	films := addFilms(t, c, 1)
	before, shelf := cartridgesOf(t, c, films[0]), filepath.Join(tape.DataDir, "cartridges")
	must(t, os.Rename(shelf, shelf+".away"))
	c.AwaitState("t1", "down")
	c.AwaitFinding("the library does not list its cartridges")
	must(t, os.Rename(shelf+".away", shelf))
	c.AwaitState("t1", "up")
	if after := cartridgesOf(t, c, films[0]); !slices.Equal(after, before) {
		t.Errorf("the film was on %v, and is on %v", before, after)
	}
}

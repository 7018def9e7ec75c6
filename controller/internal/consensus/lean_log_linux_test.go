package consensus

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/hashicorp/raft"
)

// countedLog counts the writes that delete.
type countedLog struct {
	logStore
	deletions int
}

func (l *countedLog) DeleteRange(first, last uint64) error {
	l.deletions++
	return l.logStore.DeleteRange(first, last)
}

func TestALongLogIsCompactedInPartsAndLeavesResidentMemory(t *testing.T) {
	s := founded(t)
	last := appendEntries(t, s, 40_000)
	counted := &countedLog{logStore: newLeanLog(s.log, filepath.Join(s.dir, logFile))}
	log := &retryingLog{logStore: counted, ctx: t.Context(), logger: slog.New(slog.DiscardHandler)}
	must(t, log.DeleteRange(1, last/2))
	if first, _ := log.FirstIndex(); first != last/2+1 || counted.deletions < 2 {
		t.Errorf("after %d deletions the log begins at %d, want %d", counted.deletions, first, last/2+1)
	}
	mappings, err := os.ReadFile("/proc/self/smaps")
	must(t, err)
	rss := regexp.MustCompile(`(?s)` + regexp.QuoteMeta(filepath.Join(s.dir, logFile)) + `.*?Rss:\s+(\d+)`).FindSubmatch(mappings)
	if kB, _ := strconv.Atoi(string(rss[1])); kB > 8000 {
		t.Errorf("%d kB of the log are resident", kB)
	}
	var entry raft.Log
	if must(t, log.GetLog(last, &entry)); !bytes.Equal(entry.Data, entryData(last)) {
		t.Errorf("the last entry reads %q", entry.Data)
	}
	counted.deletions = 0
	if must(t, log.DeleteRange(last/2+2, last)); counted.deletions != 1 {
		t.Errorf("the log's end went in %d writes", counted.deletions)
	}
}

package consensus

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/storage/durable"
)

func open(dir string) (*storage, error) { return openStorage(dir, "a", slog.New(slog.DiscardHandler)) }

func founded(t *testing.T) *storage {
	s, err := open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	must(t, s.found("a:1", slog.New(slog.DiscardHandler)))
	return s
}

func entryData(index uint64) []byte { return fmt.Appendf(nil, "%0500d", index) }

func appendEntries(t *testing.T, s *storage, count uint64) (last uint64) {
	last, err := s.log.LastIndex()
	must(t, err)
	var entries []*raft.Log
	for range count {
		last++
		entries = append(entries, &raft.Log{Index: last, Term: 1, Data: entryData(last)})
	}
	must(t, s.log.StoreLogs(entries))
	return last
}

func TestADamagedLogIsRefusedWithAdviceOrReadInFull(t *testing.T) {
	t.Parallel()
	s := founded(t)
	last := appendEntries(t, s, 40)
	must(t, s.log.Set([]byte("after"), nil)) // with its newest header lost, bbolt goes back one commit
	must(t, s.Close())
	whole, err := os.ReadFile(filepath.Join(s.dir, logFile))
	must(t, err)
	page := os.Getpagesize()
	damaged := map[string][]byte{"all noise": bytes.Repeat([]byte{0xa5}, len(whole))}
	for at := 0; at < len(whole); at += page {
		damaged[fmt.Sprint("cut at ", at)] = whole[:at]
		damaged[fmt.Sprint("zeros at ", at)] = slices.Concat(whole[:at], make([]byte, page), whole[at+page:])
	}
	for how, content := range damaged {
		dir := t.TempDir()
		must(t, durable.WriteJSON(filepath.Join(dir, markerFile), s.marker))
		must(t, os.WriteFile(filepath.Join(dir, logFile), content, 0o600))
		again, err := open(dir)
		if err != nil {
			if !strings.Contains(err.Error(), "empty it to rejoin") {
				t.Errorf("%s: %v", how, err)
			}
			continue
		}
		for index := uint64(2); index <= last; index++ {
			var entry raft.Log
			if err := again.log.GetLog(index, &entry); err != nil || !bytes.Equal(entry.Data, entryData(index)) {
				t.Errorf("%s: the log was accepted without entry %d: %v", how, index, err)
				break
			}
		}
		must(t, again.Close())
	}
}

func TestAFolderInUseIsRefused(t *testing.T) {
	t.Parallel()
	if _, err := open(founded(t).dir); !errors.Is(err, durable.ErrLocked) {
		t.Errorf("got %v", err)
	}
}

// bbolt warns that deleting under a cursor, as DeleteRange does, may skip keys, and
// that a value is valid only in its transaction.
func TestCompactionLeavesNothingBehindAndItsSpaceIsUsedAgain(t *testing.T) {
	t.Parallel()
	s := founded(t)
	var early raft.Log
	must(t, s.log.GetLog(appendEntries(t, s, 1), &early))
	var sizes []int64
	for range 12 {
		last := appendEntries(t, s, 500)
		must(t, s.log.DeleteRange(0, last-10))
		if first, err := s.log.FirstIndex(); err != nil || first != last-9 {
			t.Fatalf("the log begins at %d, want %d: %v", first, last-9, err)
		}
		info, err := os.Stat(filepath.Join(s.dir, logFile))
		must(t, err)
		sizes = append(sizes, info.Size())
	}
	if sizes[len(sizes)-1] > sizes[2] {
		t.Errorf("the file keeps growing: %v", sizes)
	}
	if !bytes.Equal(early.Data, entryData(early.Index)) {
		t.Error("an entry changed after it was read")
	}
}

package state

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/units"
)

var writeLevel = flag.Bool("write-level", false, "write the fields and the log of this feature level to testdata")

// archiveChange draws something that happens to the titles of the folder "a".
func (h *history) archiveChange() Change {
	id := fmt.Sprint("m", h.rng.IntN(10))
	title := h.Title(id)
	switch n := h.rng.IntN(8); {
	case n < 3 || title == nil:
		a := Adoption{
			IDs: []string{id}, Path: pick(h.rng, id, id, id+" renamed"), Version: sha256.Sum256(fmt.Append(nil, id, h.rng.IntN(3))), Fingerprint: sha256.Sum256([]byte(id)),
			Size: units.Bytes(1 + h.rng.IntN(4)), Media: Media{Entry: "master.m3u8", BitRate: units.Mbps, Duration: time.Hour},
		}
		if title != nil && title.AdoptedFrom != nil && h.rng.IntN(2) == 0 {
			a.From, a.Keeps = title.AdoptedFrom.Path, append(a.Keeps, title.Version)
		}
		return &Adopt{Source: "a", Disk: "a", Titles: []Adoption{a}}
	case n == 3:
		return &SetAbsorbed{Source: "a", Disk: "a", Absorbed: []string{id}, Freed: []string{fmt.Sprint("m", h.rng.IntN(10))}}
	case n == 4:
		return &Prune{Source: "a", Titles: []string{id}}
	case n == 5:
		return &SetRenditions{Titles: []TitleRenditions{{ID: id, Version: title.VersionID(), Renditions: rendition.Ladder{units.Kbps, units.Mbps}}}}
	case n == 6:
		return &SetQualityFloor{Floor: pick(h.rng, 0, units.Kbps)}
	}
	return &SetTargets{Targets: map[string][]cluster.Want{id: {{Source: pick(h.rng, h.sources...), Kind: cluster.Extra}}}, Whole: true}
}

// recordHistory writes the commands of a random history at this level, and then the hash of the state that they lead to.
func recordHistory(t *testing.T, w io.Writer, seed uint64) {
	h := newHistory(t, (seed+1)*uint64(feature.Supported)-1)
	h.sources = append(h.sources, "a")
	h.addSource(Register{ID: "a", KindTag: cluster.Folder.Tag()}, 100)
	for range 400 {
		h.now = h.now.Add(time.Duration(h.rng.IntN(40)) * time.Second)
		_ = h.try(pick(h.rng, h.change, h.change, h.change, h.archiveChange)()) // many are refused
	}
	start := newWorldAt(t, feature.Level1)
	start.do(&RaiseLevel{Level: feature.Supported})
	s := New(nil)
	for _, line := range append(start.log, h.log...) {
		command, _ := DecodeCommand(line) // as it has been before
		_ = s.Apply(s.Index+1, command)
		fmt.Fprintf(w, "%s\n", line)
	}
	hash, _ := s.WriteSnapshot(io.Discard)
	fmt.Fprintln(w, hash)
}

func TestWriteTheRecordsOfThisLevel(t *testing.T) {
	if !*writeLevel {
		t.Skip("needs -write-level")
	}
	var log bytes.Buffer
	packer := gzip.NewWriter(&log)
	for seed := range uint64(12) {
		recordHistory(t, packer, seed)
	}
	_ = packer.Close() // into memory
	fields := slices.Compact(slices.Sorted(slices.Values(storedFields(feature.Supported))))
	for suffix, data := range map[string][]byte{"log.gz": log.Bytes(), "fields": []byte(strings.Join(fields, "\n") + "\n")} {
		path := fmt.Sprintf("testdata/level%d.%s", feature.Supported, suffix)
		if _, err := os.Stat(path); err == nil {
			t.Fatalf("%s exists, and what a release wrote must stay as it is", path)
		} else if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

package state

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// pathsAt lists the JSON paths in a type whose tags let them be written at a level.
func pathsAt(level feature.Level, path string, t reflect.Type) (paths []string) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return pathsAt(level, path, t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if field.IsExported() && name != "-" && levelOfTag(field) <= level {
				paths = append(paths, pathsAt(level, strings.TrimSuffix(path+"."+name, "."), field.Type)...)
			}
		}
	}
	return append(paths, path)
}

// storedFields lists what a snapshot or a command may hold at a level.
func storedFields(level feature.Level) []string {
	paths := pathsAt(level, "snapshot", reflect.TypeFor[record]())
	for _, change := range changes() {
		if LevelOf(change) <= level {
			paths = append(paths, pathsAt(level, change.kind(), reflect.TypeOf(change))...)
		}
	}
	return paths
}

// Each testdata/levelN.fields was written by the release of that level.
func TestWhatAReleaseCannotReadIsMarkedWithItsLevel(t *testing.T) {
	for level := feature.Level1; level <= feature.Supported; level++ {
		text, err := os.ReadFile(fmt.Sprintf("testdata/level%d.fields", level))
		if err != nil {
			t.Fatal(err)
		}
		known := strings.Fields(string(text))
		for _, path := range storedFields(level) {
			if !slices.Contains(known, path) {
				t.Errorf("a controller of level %d would stop at %s: give it a higher level", level, path)
			}
		}
	}
}

// Each testdata/levelN.log.gz has random histories as the release of that level applied them, with
// some results and reasons that it did not know. Each ends in a line with the hash of that release's state.
func TestALogOfEachReleaseIsAppliedByItsOwnRules(t *testing.T) {
	for level := feature.Level1; level <= feature.Supported; level++ {
		t.Run(fmt.Sprint(level), func(t *testing.T) { replayLog(t, fmt.Sprintf("testdata/level%d.log.gz", level)) })
	}
}

func replayLog(t *testing.T, path string) {
	packed, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	log, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	s, histories := New(nil), 0
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if command, err := DecodeCommand(lines.Bytes()); err == nil {
			_ = s.Apply(s.Index+1, command) // many are refused
			continue
		}
		if hash, _ := s.WriteSnapshot(io.Discard); hash.String() != lines.Text() {
			t.Errorf("history %d ends in the state %s, want %s", histories, hash, lines.Text())
		}
		s, histories = New(nil), histories+1
	}
	if histories == 0 {
		t.Error("the log has no history")
	}
}

func TestNothingOfLevel2IsEncodedAtLevel1(t *testing.T) {
	for _, change := range []Change{&SetUsable{}, &Register{ID: "d", Host: "h"}} {
		if _, err := (Command{Change: change}).Encode(); !errors.Is(err, ErrAboveLevel) {
			t.Errorf("%+v at level 1: %v", change, err)
		}
		if data, err := (Command{Change: change, Level: feature.Level2}).Encode(); err != nil || !bytes.Contains(data, []byte(`"version":2`)) {
			t.Errorf("%+v at level 2: %s, %v", change, data, err)
		}
	}
}

func TestRaisingTheLevelSpreadsTheCopiesThatShareAHost(t *testing.T) {
	w := newWorldAt(t, feature.Level1)
	w.addOn("one", 10, "a", "b")
	w.addTitle("m", 1, 2)
	w.addOn("two", 10, "c")
	w.settle()
	w.expect("m", "a:active", "b:active")

	w.do(&RaiseLevel{Level: feature.Level2})
	w.settle()
	w.expect("m", "a:active", "b:spare", "c:active")
}

func TestARestoreNeverChangesTheLevel(t *testing.T) {
	restore := func(into, from *world) (err error) {
		parts, _ := RestoreParts(from.Clone().AsBackup())
		for _, part := range parts {
			err = into.try(part)
		}
		return err
	}
	old, current := newWorldAt(t, feature.Level1), newWorld(t)
	for _, w := range []*world{old, current} {
		w.do(&Bootstrap{Cluster: "c"})
	}
	old.addOn("one", 10, "a")
	if err := restore(current, old); err != nil || current.Level() != feature.Supported || current.Source("a").Host != "one" {
		t.Errorf("an older backup gave %v, level %d and %+v", err, current.Level(), current.Source("a"))
	}
	if err := restore(old, current); !problem.Is(err, problem.Conflict) || old.Level() != feature.Level1 {
		t.Errorf("a newer backup gave %v and level %d", err, old.Level())
	}
}

func TestLevel1IgnoresAReplicaThatCannotBeRead(t *testing.T) {
	w := newWorldAt(t, feature.Level1)
	w.addDisks(10, "a")
	w.addTitle("m", 1, 1)
	w.befall("m", "a", cluster.Unreadable)
	w.expect("m", "a:active")
}

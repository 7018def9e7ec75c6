package state

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/replicator"
)

// FuzzSnapshotAndCommands reads a snapshot whose checksum is right, and applies
// lines of commands to it. Whatever is accepted must not panic, and must give a
// state that a snapshot carries to another member unchanged.
func FuzzSnapshotAndCommands(f *testing.F) {
	snapshot, err := os.ReadFile("testdata/seed.snapshot")
	if err != nil {
		f.Fatal(err)
	}
	commands, err := os.ReadFile("testdata/seed.commands")
	if err != nil {
		f.Fatal(err)
	}
	for command := range bytes.Lines(commands) {
		if _, err := DecodeCommand(command); err != nil {
			f.Fatal(err)
		}
		f.Add(snapshot, command)
	}
	if _, err := ReadSnapshot(sealed(snapshot)); err != nil {
		f.Fatal(err)
	}
	f.Add(snapshot, commands)
	f.Fuzz(func(t *testing.T, snapshot, commands []byte) {
		s, err := ReadSnapshot(sealed(snapshot))
		if err != nil {
			return
		}
		for line := range bytes.Lines(commands) {
			if command, err := DecodeCommand(line); err == nil {
				_ = s.Apply(s.Index+1, command) // a refusal is an answer too
			}
		}
		replicator.Plan(s, cluster.PlanOptions{Load: func(string) float64 { return 0 }})
		var first, second bytes.Buffer
		if _, err := s.WriteSnapshot(&first); err != nil {
			t.Fatal(err)
		}
		back, err := ReadSnapshot(bytes.NewReader(first.Bytes()))
		if err == nil {
			_, err = back.WriteSnapshot(&second)
		}
		if err != nil || !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Fatalf("%v: the snapshot\n%s\ncame back as\n%s", err, &first, &second)
		}
	})
}

// sealed ends the lines of a snapshot with their checksum.
func sealed(lines []byte) *bytes.Reader {
	return bytes.NewReader(fmt.Appendf(bytes.Clone(lines), "{\"sha256\":\"%x\"}\n", sha256.Sum256(lines)))
}

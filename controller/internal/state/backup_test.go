package state

import (
	"strconv"
	"strings"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

func foundedWorld(t *testing.T) *world {
	w := newWorld(t)
	w.do(&Bootstrap{Cluster: "one", TicketKey: []byte("key"), Tokens: []Token{{Name: "admin", Role: "admin", Hash: "first"}}})
	return w
}

func restoreOf(t *testing.T, s *State) *Restore {
	t.Helper()
	parts, err := RestoreParts(s.Clone().AsBackup())
	if err != nil || len(parts) != 1 {
		t.Fatalf("%d parts, %v", len(parts), err)
	}
	return parts[0]
}

func validHashes(s *State) (hashes string) {
	for _, token := range s.Tokens {
		if !token.Revoked {
			hashes += token.Hash + " "
		}
	}
	return strings.TrimSpace(hashes)
}

func TestARestoreNeverRevivesARevokedToken(t *testing.T) {
	w := foundedWorld(t)
	before := restoreOf(t, w.State)
	w.do(&RevokeToken{Name: "admin"})
	w.do(&AddToken{Token{Name: "admin", Role: "admin", Hash: "second"}})
	after := restoreOf(t, w.State)
	w.do(before)
	fresh := foundedWorld(t) // founded again from the same secrets
	fresh.do(after)
	for name, s := range map[string]*State{"an older backup": w.State, "a fresh cluster": fresh.State} {
		if got := validHashes(s); got != "second" {
			t.Errorf("with %s the valid tokens are %q", name, got)
		}
	}
}

func TestARestoreThatIsInterruptedChangesNothing(t *testing.T) {
	w := foundedWorld(t)
	whole := restoreOf(t, w.State).Data
	head, tail := &Restore{First: true, Data: whole[:20]}, &Restore{Last: true, Data: whole[20:]}
	w.addDisks(10, "d1")
	if w.do(head); !w.Restoring() {
		t.Error("a snapshot could be taken between two parts")
	}
	w.do(&SetPaused{})
	if err := w.try(tail); !problem.Is(err, problem.Invalid) || w.Source("d1") == nil || w.Restoring() {
		t.Errorf("half a backup gave %v, and left the sources %v", err, w.Sources())
	}
	w.do(head) // abandoned, and begun again
	w.do(head)
	if w.do(tail); w.Source("d1") != nil || w.Restoring() || len(w.Keys) != 1 {
		t.Errorf("the whole backup left the sources %v and %d keys", w.Sources(), len(w.Keys))
	}
}

func TestATitleBeyondTheLimitIsRefusedByName(t *testing.T) {
	w := newWorld(t)
	filler := w.titles.add(&Title{Title: cluster.Title{Key: "0"}})
	for i := range MaxTitles - 1 {
		w.titles.keys.slots[strconv.Itoa(i)] = filler
	}
	if err := w.beginIngest("last", 1, 1); err != nil {
		t.Fatal(err)
	}
	if err := w.beginIngest("one more", 1, 1); !problem.Is(err, problem.OverLimit) || !strings.Contains(err.Error(), "1000000 titles") {
		t.Errorf("got %v, want the limit named", err)
	}
}

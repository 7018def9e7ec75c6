package state

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/internal/cluster"
)

// modelled is a catalogue with the plain map that it should be like.
type modelled struct {
	catalogue
	model map[string]*Title
}

func (m *modelled) check(t *testing.T, from string) {
	t.Helper()
	var got, want []*Title
	for e := range m.from(from) {
		got = append(got, e.title)
	}
	for _, key := range slices.Sorted(maps.Keys(m.model)) {
		if m.get(key).title != m.model[key] {
			t.Fatalf("under %q is %+v", key, m.get(key).title)
		}
		if key >= from {
			want = append(want, m.model[key])
		}
	}
	if !slices.Equal(got, want) || m.len() != len(m.model) || len(maps.Collect(m.all())) != len(m.model) {
		t.Fatalf("from %q there are %d of %d titles, want %d of %d in order", from, len(got), m.len(), len(want), len(m.model))
	}
}

func TestACatalogueAndItsClonesAreEachLikeAMapOfTheirOwn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	anyKey := func() string { return fmt.Sprint(rng.IntN(4 * longestRun)) }
	all := []*modelled{{newCatalogue(), map[string]*Title{}}}
	for _, removing := range []float64{0, 0.1, 0.5, 1, 1, 0.2} {
		all = append(all, &modelled{all[0].clone(), maps.Clone(all[0].model)})
		for _, m := range []*modelled{all[0], all[len(all)/2]} {
			for range 20 * longestRun {
				title := &Title{Title: cluster.Title{Key: anyKey()}}
				switch at, found := m.find(title.Key); {
				case rng.Float64() >= removing && found:
					m.entries[at].title, m.model[title.Key] = title, title
				case found:
					m.remove(at)
					delete(m.model, title.Key)
				case removing < 1:
					m.add(title)
					m.model[title.Key] = title
				}
			}
		}
		for _, m := range all {
			m.check(t, "")
			m.check(t, anyKey())
		}
	}
	if slots := len(all[0].entries); slots > 4*longestRun {
		t.Errorf("%d slots are taken, so free ones are not used again", slots)
	}
}

func TestALongSnapshotIsReadInOrderAndItsDamageIsFoundByLine(t *testing.T) {
	const titles = 20_000 // more than are decoded at once
	s := New(nil)
	for i := range titles {
		s.putTitle(Title{Title: cluster.Title{Key: fmt.Sprintf("%060d", i)}})
	}
	var whole bytes.Buffer
	hash, _ := s.WriteSnapshot(&whole)
	back, err := ReadSnapshot(bytes.NewReader(whole.Bytes()))
	if err != nil {
		t.Fatal(err)
	}
	if again, _ := back.WriteSnapshot(io.Discard); again != hash {
		t.Error("the state changed in its snapshot")
	}
	lines := slices.Collect(bytes.Lines(whole.Bytes()))
	lines = lines[:len(lines)-1]
	for want, last := range map[string]string{
		"comes twice":       string(lines[2]),
		"is not one record": "{}{}\n",
		"unknown field":     `{"other":1}` + "\n",
	} {
		_, err := ReadSnapshot(sealed(append(bytes.Join(lines, nil), last...)))
		if where := fmt.Sprint("line ", len(lines)+1); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), where) {
			t.Errorf("got %v, want %q at %s", err, want, where)
		}
	}
}

package ticket

import (
	"errors"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
)

func sample() (Ticket, *Keyring, time.Time) {
	now := time.Unix(1_800_000_000, 0)
	return Ticket{
		Purpose: Play, Title: "ab", Source: "c", Content: 7, Stream: NewStreamID(1, 2), Bounces: 1,
		Expires: now.Add(time.Hour), BitRate: 5 * units.Mbps, Memory: units.MiB, CPU: 3, Guarantee: units.Mbps, Archive: strings.Repeat("a", maxID),
	}, NewKeyring([]Key{{ID: 1, Secret: []byte("one")}}), now
}

func TestATicketIsGoodOnlyForWhatWasSigned(t *testing.T) {
	want, ring, now := sample()
	text := ring.Sign(&want, 0)
	if got, err := ring.Verify(text, Play, "ab", "c", now); err != nil || got != want {
		t.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
	foreign := NewKeyring([]Key{{ID: 1, Secret: []byte("other")}})
	for name, c := range map[string]struct {
		ring          *Keyring
		purpose       Purpose
		title, source string
		now           time.Time
		want          error
	}{
		"other title":   {ring, Play, "x", "c", now, ErrForged},
		"other source":  {ring, Play, "ab", "x", now, ErrForged},
		"shifted names": {ring, Play, "a", "bc", now, ErrForged},
		"other purpose": {ring, Copy, "ab", "c", now, ErrForged},
		"other key":     {foreign, Play, "ab", "c", now, ErrForged},
		"late":          {ring, Play, "ab", "c", now.Add(2 * time.Hour), ErrExpired},
	} {
		if _, err := c.ring.Verify(text, c.purpose, c.title, c.source, c.now); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	for i := range len(text) {
		changed := []byte(text)
		changed[i] ^= 1
		if _, err := ring.Verify(string(changed), Play, "ab", "c", now); !errors.Is(err, ErrForged) {
			t.Errorf("with character %d changed: got %v", i, err)
		}
	}
}

func TestAReplacedKeyVerifiesUntilItExpires(t *testing.T) {
	ticket, old, now := sample()
	ring := NewKeyring([]Key{{ID: 1, Secret: []byte("one"), Expires: now.Add(time.Minute)}, {ID: 2, Secret: []byte("two")}})
	if _, err := old.Verify(ring.Sign(&ticket, 1), Play, "ab", "c", now); err != nil {
		t.Errorf("an agent that has only the old key: %v", err)
	}
	if _, err := ring.Verify(old.Sign(&ticket, 1), Play, "ab", "c", now.Add(2*time.Minute)); !errors.Is(err, ErrExpired) {
		t.Errorf("after the key's expiry: %v", err)
	}
}

func FuzzVerify(f *testing.F) {
	ticket, ring, now := sample()
	genuine := ring.Sign(&ticket, 0)
	for _, seed := range []string{genuine, "", genuine[:40], genuine + "A", genuine[:9] + "\n" + genuine[9:]} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := ring.Verify(text, Play, "ab", "c", now); (err == nil) != (text == genuine) {
			t.Errorf("%q: %v", text, err)
		}
	})
}

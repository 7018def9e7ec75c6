// Package ticket signs and checks the part of a URL that lets its bearer use
// one title on one source.
package ticket

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"
	"time"

	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Purpose is what a ticket allows.
type Purpose uint8

// The purposes.
const (
	Play    Purpose = iota + 1 // a viewer reads the title's files
	End                        // a controller ends a stream
	Upload                     // a client sends a new title
	Copy                       // an agent reads the title's content
	Inspect                    // a controller reads a tape library's status, or lists a source's unknown replicas
	Purge                      // a controller erases unknown replicas
	Scan                       // a controller starts or follows the scan of an archive
	Publish                    // a gateway reads an archive's published files or, with a title, finds the holders of one that has such a file
)

// Errors of Keyring.Verify.
var (
	ErrForged  = errors.New("the ticket is not valid for this title and source")
	ErrExpired = errors.New("the ticket has expired")
	// ErrNewerKey is the ErrForged of a ticket that a key yet to be learnt may verify.
	ErrNewerKey = fmt.Errorf("%w", ErrForged)
)

// Content is the start of a version's id. It tells apart a title's versions, and titles that have had the same id.
type Content uint32

// ContentOf returns the Content of a version's id.
func ContentOf(d manifest.Digest) Content { return Content(binary.BigEndian.Uint32(d[:])) }

// Ticket is a permission. Title and Source are signed but not carried: the
// URL names the one, and the agent is the other.
type Ticket struct {
	Purpose       Purpose
	Title, Source string
	Content       Content
	Stream        StreamID
	Expires       time.Time
	// Bounces counts the agents that have sent this viewer back to a controller.
	Bounces uint8
	BitRate units.BitRate
	Memory  units.Bytes
	CPU     units.Millicores
	// Guarantee is set for a viewer who chooses among renditions. The stream reserves it
	// at first, and never more. It follows the numbers that releases before level 3 read.
	Guarantee units.BitRate `json:",omitempty"`
	// Archive is set if the source is the title's home disk, and names where it reads what it lacks.
	Archive string `json:",omitempty"`
}

// Adaptive reports whether the stream's reservation follows the rendition that it plays.
func (t *Ticket) Adaptive() bool { return t.Guarantee > 0 }

// Need returns what the ticket's stream takes of a source.
func (t *Ticket) Need() resource.Vector {
	return resource.Need(cmp.Or(t.Guarantee, t.BitRate), t.Memory, t.CPU)
}

const (
	version   = 1
	fixedSize = 3 + 4 + len(StreamID{}) // version, purpose, bounces, content, stream
	macSize   = 16
	maxID     = 64
	maxSize   = fixedSize + 5*binary.MaxVarintLen64 + maxID + macSize // six numbers fit, since none is near the largest
)

// ContentIn returns the Content that a ticket claims, for a gateway, which has no key to verify it with.
func ContentIn(text string) (content Content, known bool) {
	b, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(b) < fixedSize || b[0] != version {
		return 0, false
	}
	return Content(binary.BigEndian.Uint32(b[3:])), true
}

// Key signs tickets. Of two keys, the one with the greater ID is newer.
type Key struct {
	ID     uint64 `json:"id"`
	Secret []byte `json:"secret"`
	// Expires is set on a key that has been replaced.
	Expires time.Time `json:"expires,omitzero"`
}

// Keyring signs and verifies with a fixed set of keys. It is safe for concurrent use.
type Keyring struct{ keys []*signer }

type signer struct {
	Key
	scratch sync.Pool // of *scratch: preparing an HMAC costs more than using it
}

type scratch struct {
	mac hash.Hash
	buf []byte
}

// NewKeyring returns a keyring for keys, given oldest first.
func NewKeyring(keys []Key) *Keyring {
	ring := &Keyring{}
	for _, key := range keys {
		s := &signer{Key: key}
		s.scratch.New = func() any { return &scratch{mac: hmac.New(sha256.New, key.Secret)} }
		ring.keys = append(ring.keys, s)
	}
	return ring
}

// Newest returns the ID of the newest key, or 0 if there is none.
func (k *Keyring) Newest() uint64 {
	if len(k.keys) == 0 {
		return 0
	}
	return k.keys[len(k.keys)-1].ID
}

func (k *Keyring) find(id uint64) *signer {
	for _, s := range k.keys {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// Sign returns the ticket as a URL path segment. It uses the key keyID, or
// the newest if it has no such key. The keyring must not be empty.
func (k *Keyring) Sign(t *Ticket, keyID uint64) string {
	s := k.find(keyID)
	if s == nil {
		s = k.keys[len(k.keys)-1]
	}
	b := append(make([]byte, 0, maxSize), version, byte(t.Purpose), t.Bounces)
	b = binary.BigEndian.AppendUint32(b, uint32(t.Content))
	b = append(b, t.Stream[:]...)
	for _, n := range [...]int64{int64(s.ID), t.Expires.Unix(), int64(t.BitRate), int64(t.Memory), int64(t.CPU)} {
		b = binary.AppendUvarint(b, uint64(n))
	}
	if t.Adaptive() || t.Archive != "" {
		b = append(binary.AppendUvarint(b, uint64(t.Guarantee)), t.Archive...)
	}
	mac := s.sum(b, t.Title, t.Source)
	return string(base64.RawURLEncoding.AppendEncode(make([]byte, 0, 2*maxSize), append(b, mac[:]...))) // one allocation
}

// Verify returns the ticket that text holds, if it is genuine and in date for
// this purpose, title and source.
func (k *Keyring) Verify(text string, purpose Purpose, title, source string, now time.Time) (Ticket, error) {
	if base64.RawURLEncoding.DecodedLen(len(text)) > maxSize || strings.ContainsAny(text, "\r\n") {
		return Ticket{}, ErrForged
	}
	b, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil || len(b) < fixedSize+macSize || b[0] != version || Purpose(b[1]) != purpose {
		return Ticket{}, ErrForged
	}
	body, given := b[:len(b)-macSize], b[len(b)-macSize:]
	var numbers [5]int64
	rest := body[fixedSize:]
	for i := range numbers {
		n, size := binary.Uvarint(rest)
		if size <= 0 {
			return Ticket{}, ErrForged
		}
		numbers[i], rest = int64(n), rest[size:]
	}
	if uint64(numbers[0]) > k.Newest() {
		return Ticket{}, ErrNewerKey
	}
	s := k.find(uint64(numbers[0]))
	if s == nil {
		return Ticket{}, ErrForged
	}
	if mac := s.sum(body, title, source); !hmac.Equal(mac[:], given) {
		return Ticket{}, ErrForged
	}
	t := Ticket{
		Purpose: purpose, Title: title, Source: source, Bounces: b[2],
		Content: Content(binary.BigEndian.Uint32(b[3:])), Stream: StreamID(b[7:fixedSize]),
		Expires: time.Unix(numbers[1], 0),
		BitRate: units.BitRate(numbers[2]), Memory: units.Bytes(numbers[3]), CPU: units.Millicores(numbers[4]),
	}
	if guarantee, size := binary.Uvarint(rest); size > 0 {
		t.Guarantee, t.Archive = units.BitRate(guarantee), string(rest[size:])
	}
	if now.After(t.Expires) || !s.Expires.IsZero() && now.After(s.Expires) {
		return Ticket{}, ErrExpired
	}
	return t, nil
}

func (s *signer) sum(body []byte, title, source string) [macSize]byte {
	w := s.scratch.Get().(*scratch)
	defer s.scratch.Put(w)
	w.buf = append(binary.AppendUvarint(w.buf[:0], uint64(len(title))), title...)
	w.buf = append(binary.AppendUvarint(w.buf, uint64(len(source))), source...)
	w.buf = append(w.buf, body...)
	w.mac.Reset()
	w.mac.Write(w.buf)
	w.buf = w.mac.Sum(w.buf[:0])
	return [macSize]byte(w.buf)
}

// Package blocks keeps a disk's partial copies: the blocks of an archive's files that viewers have read there.
//
//	history                          what the policy has learnt of demand
//	TITLE-SERIAL/CHECKSUM.list       one version's files, with their keys
//	TITLE-SERIAL/PIECE.data          blocks, in the order in which they came
//	TITLE-SERIAL/PIECE.index         which block lies where, and its checksum
//
// It is a cache. Nothing is flushed, and nothing that is read back is trusted: a block is served only
// once it has matched a checksum that covers its file's key and its place, so any damage costs only a miss.
// No name is ever used twice, so what is erased cannot be confused with what takes its place.
package blocks

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// Size is that of a block. A read from the archive begins and ends on a block's edge, so a larger one would waste more of each seek.
const Size = 256 * units.KiB

// ErrNoSuchFile marks a name that is not one of the version's files.
var ErrNoSuchFile = errors.New("the version has no such file")

// Ref names a version of a title, and the archive that has it.
type Ref struct {
	Archive, Title string
	Content        ticket.Content
}

// Archives is how the store reads what it lacks.
type Archives interface {
	// Files returns a version's files.
	Files(ctx context.Context, ref Ref) (protocol.KeyedFiles, error)
	// Read returns a range of a file. It never gives a byte of another version.
	Read(ctx context.Context, ref Ref, version manifest.Digest, name string, offset, length units.Bytes) (io.ReadCloser, error)
}

// Config describes a store. Every field must be set.
type Config struct {
	// Dir is made when it is first needed, if its parent is there.
	Dir string
	// Storage is the disk's, by which pieces are cut.
	Storage units.Bytes
	// Room returns how much partial copies may take, given what they take now.
	Room     func(kept units.Bytes) units.Bytes
	Archives Archives
	// Fetched hears of the bytes that are read from archives for viewers, and Damaged of each block that fails its check.
	Fetched func(units.Bytes)
	Damaged func()
	Logger  *slog.Logger
}

// Store is safe for concurrent use.
type Store struct {
	Config
	life     context.Context
	end      context.CancelFunc
	work     sync.WaitGroup
	listings singleflight.Group
	// counted is closed once every title that was found at the start has been counted. Nothing new is kept before.
	counted chan struct{}

	// fitting keeps changes of the room in their order, and guards historySize.
	fitting     sync.Mutex
	historySize units.Bytes

	mu     sync.Mutex // never held across a call to the disk
	policy *partial.Cache
	titles map[partial.Key]*title
	pieces map[partial.Key]*piece
	// opened has the titles whose index or lists are in memory.
	opened map[*title]bool
	// listed is the storage that the lists take. The policy's room leaves it out.
	listed  units.Bytes
	flights map[blockID]*flight
	// parked has the open requests to archives, by the block that each gives next.
	parked   map[blockID]*run
	draining bool
	warned   time.Time
}

// Open finds the titles that a folder has, and counts their pieces in the background. They can be read at once. Close must follow.
func Open(c Config) *Store {
	s := &Store{
		Config: c, counted: make(chan struct{}), policy: partial.New(c.Storage),
		titles: map[partial.Key]*title{}, pieces: map[partial.Key]*piece{}, opened: map[*title]bool{},
		flights: map[blockID]*flight{}, parked: map[blockID]*run{},
	}
	s.life, s.end = context.WithCancel(context.Background())
	s.loadHistory()
	found := s.findTitles()
	if len(found) == 0 {
		s.countAll(nil)
	} else {
		s.work.Go(func() { s.countAll(found) })
	}
	return s
}

// Close stops the reads under way. Every File must have been closed.
func (s *Store) Close() {
	s.end()
	s.work.Wait()
	s.SaveHistory()
}

func (s *Store) isCounted() bool {
	select {
	case <-s.counted:
		return true
	default:
		return false
	}
}

// Kept returns the storage that partial copies take.
func (s *Store) Kept() units.Bytes {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.policy.Used() + s.listed
}

// Counted is closed once Kept covers all that was there at the start.
func (s *Store) Counted() <-chan struct{} { return s.counted }

// Fit asks for the Room, and returns once what does not fit has been erased.
func (s *Store) Fit() {
	s.fitting.Lock()
	defer s.fitting.Unlock()
	s.fit()
}

func (s *Store) fit() {
	room := s.Room(s.Kept()) - s.historySize
	s.mu.Lock()
	if s.draining {
		room = 0
	}
	doomed := s.evict(s.policy.Resize(time.Now(), room-s.listed))
	s.mu.Unlock()
	s.erase(doomed)
	s.dropHistory()
}

// warn logs a fault of the disk at most once a minute, since it may come again with every block.
func (s *Store) warn(what string, err error) {
	s.mu.Lock()
	due := err != nil && time.Since(s.warned) > time.Minute
	if due {
		s.warned = time.Now()
	}
	s.mu.Unlock()
	if due {
		s.Logger.Warn(what, "error", err)
	}
}

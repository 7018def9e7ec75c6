package blocks

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

// keep stores a block that a viewer has missed, if the policy finds it worth its room. The title must be in use.
func (s *Store) keep(v *Version, of partial.Piece, id blockID, data []byte) {
	t := v.title
	at, list, doomed := s.setAside(v, of, units.Bytes(len(data)))
	if s.erase(doomed); at.piece == nil {
		return
	}
	err := s.makeDir(t) // for every block, since those of one piece may be written in any order
	if err == nil && list != nil {
		err = os.WriteFile(filepath.Join(t.dir, list.name), list.data, 0o600)
	}
	if at.sum = id.sum(data); err == nil {
		err = at.write(id, data)
	}
	s.mu.Lock()
	erased, unlisted := at.piece.erased, list != nil && v.version.list != list.name
	if !erased && err == nil {
		t.memory += enter(t.index, id, at)
	}
	s.mu.Unlock()
	if unlisted {
		s.erase([]string{filepath.Join(t.dir, list.name)})
	}
	if !erased {
		s.warn("cannot keep a block of a partial copy", err)
	}
	if erased || err != nil {
		s.dropPiece(at.piece)
	}
}

// setAside finds a block a place, or none. It returns the version's list if that must be written too, and what must be erased first.
func (s *Store) setAside(v *Version, of partial.Piece, size units.Bytes) (at place, list *encodedList, doomed []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if v.version.list == "" {
		s.mu.Unlock()
		list = v.files.encode(v.version)
		if s.mu.Lock(); v.version.list != "" {
			list = nil
		}
	}
	t, now := v.title, time.Now()
	if !s.isCounted() || s.draining || t.erased || v.version.dropped {
		return place{}, nil, nil
	}
	var listSize units.Bytes
	if list != nil {
		listSize = units.Bytes(len(list.data))
	}
	victims, kept := s.policy.Keep(now, of, size+recordSize+listSize)
	if !kept {
		return place{}, nil, nil
	}
	p := s.pieces[of.Key]
	if p == nil {
		p = &piece{Piece: of, title: t, serial: rand.Uint64()}
		s.pieces[of.Key], t.pieces = p, append(t.pieces, p)
	}
	if list != nil { // it stays as long as any piece does, so its room is taken from the policy's
		s.policy.Drop(of.Key, listSize)
		victims = append(victims, s.policy.Resize(now, s.policy.Room()-listSize)...)
		v.version.list, v.version.listSize, v.version.vouched = list.name, listSize, false
		s.listed += listSize
	}
	at = place{piece: p, offset: p.length, length: uint32(size), slot: p.records}
	p.length, p.records = p.length+size, p.records+1
	return at, list, s.evict(victims)
}

// check reads a block from the disk, or returns nil and forgets one that is damaged.
func (s *Store) check(id blockID, at place) []byte {
	data, err := at.read(id)
	s.mu.Lock()
	erased := at.piece.erased
	if entry := at.piece.title.at(id); entry != nil && entry.piece == at.piece && entry.slot == at.slot {
		if entry.checked = true; err != nil {
			*entry = place{}
		}
	}
	s.mu.Unlock()
	if err != nil && !erased {
		s.Damaged()
		s.warn("a block of a partial copy is damaged, and will be read from the archive again", err)
		if at.strike() != nil {
			s.dropPiece(at.piece)
		}
	}
	return data
}

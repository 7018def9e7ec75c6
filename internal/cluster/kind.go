package cluster

import "cmp"

// Kind is a kind of source. Code asks what a source can do, and not which kind
// it is, so a new kind needs a row in abilities and an agent package.
type Kind string

// The kinds of source.
const (
	Disk   Kind = "disk"
	Tape   Kind = "tape"
	Folder Kind = "folder"
	S3     Kind = "s3"
)

// ability is one thing that a kind of source can do.
type ability uint8

const (
	servesViewers ability = 1 << iota
	isArchive
	hasLibrary
	adopts
)

func (k Kind) abilities() ability {
	switch k {
	case Disk:
		return servesViewers
	case Tape:
		return isArchive | hasLibrary
	case Folder, S3:
		return servesViewers | isArchive | adopts
	}
	return 0
}

// KindTag is a Kind as it is stored and sent. The zero value is Disk.
type KindTag struct {
	Tape bool `json:"tape,omitempty"`
	// Other names a kind that feature level 1 does not have, and would take for a disk.
	Other Kind `json:"kind,omitempty" level:"2"`
}

// Tag returns the kind as it is stored and sent.
func (k Kind) Tag() KindTag {
	if k == Disk || k == Tape {
		return KindTag{Tape: k == Tape}
	}
	return KindTag{Other: k}
}

// Kind undoes Tag.
func (t KindTag) Kind() Kind {
	if t.Tape {
		return Tape
	}
	return cmp.Or(t.Other, Disk)
}

// Known reports whether this build has the kind.
func (t KindTag) Known() bool { return t.Kind().abilities() != 0 }

func (t KindTag) can(a ability) bool {
	if t == (KindTag{}) { // admission asks this of every holder, and most are disks
		return Disk.abilities()&a != 0
	}
	return t.Kind().abilities()&a != 0
}

// ServesViewers reports whether viewers can play from the source. A title that
// only other sources hold has to be recalled first.
func (t KindTag) ServesViewers() bool { return t.can(servesViewers) }

// IsArchive reports whether the source is there to keep titles safe. An archive
// is given every title's minimum if it takes copies, is in no target, and gives nothing
// up to make room. One that serves viewers does so after every disk. Any other source is a disk, whose contents follow demand.
func (t KindTag) IsArchive() bool { return t.can(isArchive) }

// HasLibrary reports whether the source keeps titles on cartridges. Each
// cartridge counts as a copy, and a read may wait long for a drive.
func (t KindTag) HasLibrary() bool { return t.can(hasLibrary) }

// Adopts reports whether the source makes titles of files that somebody else
// owns. Such a file can change or vanish at any time.
func (t KindTag) Adopts() bool { return t.can(adopts) }
